#pragma once

// Predictions and their cell table, through any number of calibrations.

#include <array>
#include <functional>
#include <memory>
#include <optional>

#include "adjust/residual_pass.hpp"
#include "robincar/calibration.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

// ---- What the engine asks of the rows ----

// A linear or joint calibration, as the leave-one-out variance needs it.
struct Regression {
  AffineMap map;
  // The leverage of its intercept in each cell.
  Matrix intercept_leverage;
  // For each arm, a map whose squared length is a patient's leverage on the slopes.
  std::vector<AffineMap> slope_leverage;
};

// How to turn each residual into what it would be if its patient were left out.
struct Inflation {
  // By arm: what the model's and the final predictions lack of the outcomes' mean.
  Vector model_shift, final_shift;
  Vector arm_means, arm_sizes;
  // Whether the model was fitted to these patients.
  bool in_sample = false;
  // By cell: the leverage of the final intercept, and a patient's weight in the estimate.
  Matrix intercept_leverage, weight;
  std::vector<Regression> regressions;
};

// A request for the table of the rows' first `inputs` features.
struct TablePass {
  std::size_t strata = 0, arms = 0, inputs = 0;
  std::optional<AffineMap> map = {};
  std::optional<Inflation> inflation = {};
  // In place of those two, it asks for a table of its own.
  std::optional<ResidualPass> residuals = {};
  // Whether the predictions are followed by the working model's columns, and not by covariates.
  bool with_model_columns = false;
};

// The rows' features are the prediction under each arm, and then the covariates that calibrations
// added. `leverage` is the working model's, where it has any and the pass has an inflation.
CellTable answer(const TablePass& pass, Rows rows, const Column& leverage,
                 const Execution& execution);

// A working model as a linear map of the outcomes; see glm/directions.hpp.
struct ModelDirections {
  std::vector<Matrix> by_arm;
  bool is_shrunk = false;
};

// Answers a pass for all of a trial's patients.
struct TableSource {
  CellTable operator()(const TablePass& pass) const { return table(pass); }

  std::function<CellTable(const TablePass&)> table = {};
  // For a working model that was fitted to them. It gives nothing if the model is no such map.
  std::function<std::optional<ModelDirections>()> model = {};
};

// ---- The adjustment ----

// Tables can be large, and each calibrated result shares those of the one before.
using SharedTable = std::shared_ptr<const CellTable>;

inline SharedTable shared(CellTable table) {
  return std::make_shared<const CellTable>(std::move(table));
}

inline bool has_stratum_intercepts(Calibration kind) {
  return kind == Calibration::strata || kind == Calibration::joint;
}

// What the engine needs to know of a working model.
struct WorkingModel {
  // Those fitted to the patients that it predicts.
  std::size_t parameters = 0;
  // Whether it is least squares in each arm, so that its residuals are uncorrelated with it.
  bool orthogonal = false;
  // Whether it is just each arm's mean.
  bool only_means = false;
};

// What a strata or joint calibration does about the strata.
enum class StrataFit {
  // An intercept for each stratum and arm.
  cells,
  // In small strata: their factors' main effects, which are fitted after all else.
  main_effects,
  // In small strata that the design balances: nothing. The variance counts that balance.
  left_to_design,
};

constexpr auto names_of(StrataFit) { return std::array{"cells", "main_effects", "left_to_design"}; }

struct CalibrationRequest {
  // What the step itself fits. In small strata that is no more than the slopes.
  std::optional<Calibration> fitted_kind() const;

  Calibration kind;
  // The features of the rows that join the regressors.
  std::size_t added = 0;
  // Whether the design, and not the user, asked for it.
  bool implied = false;
  StrataFit strata = StrataFit::cells;
};

// One calibration, and the regressors that it was fitted on.
struct Step : CalibrationRequest {
  bool fits_cells() const { return has_stratum_intercepts(kind) && strata == StrataFit::cells; }

  // The features of the rows that it reads.
  std::size_t inputs;
  // From those features to its regressors; nothing leaves them as they are.
  std::optional<AffineMap> regressors;
  SharedTable table;
  Vector noise = {};
};

struct Adjustment {
  Adjustment(const WorkingModel& working_model, SharedTable predictions)
      : model(working_model),
        first_table(predictions),
        table(predictions),
        asked_table(predictions) {}

  std::size_t inputs() const { return map ? map->slopes.cols() : table->arms(); }
  // Whether the last calibration left every cell a mean residual of zero.
  bool fits_cells() const { return !steps.empty() && steps.back().fits_cells(); }
  // Whether the working model itself has an intercept for each cell.
  bool model_fits_cells() const;

  Adjustment calibrated(const CalibrationRequest& request, const TableSource& source) const;
  WorkingModel model;
  // Of the model's predictions, of the final ones, and of those that the user last asked for.
  SharedTable first_table, table, asked_table;
  // From the rows' features to the final predictions.
  std::optional<AffineMap> map;
  std::vector<Step> steps;
};

// Tabulates the step's rows again until their co-moments keep enough digits for a regression.
void sharpen_step(Step& step, const TableSource& source);

// `second` after `first`, if there is a first.
AffineMap then(const std::optional<AffineMap>& first, const AffineMap& second);

std::size_t occupied_cells(const CellTable& table);
// The patients, by stratum and arm.
Matrix counts_of(const CellTable& table);

}  // namespace robincar::detail
