#include "adjust/adjustment.hpp"

#include "adjust/aipw.hpp"
#include "adjust/leave_one_out.hpp"
#include "adjust/whitening.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// Each pass resolves three more digits of collinearity, and twelve are rounding error.
constexpr int most_sharpenings = 4;

TablePass pass_of(const Step& step) {
  return {step.table->strata(), step.table->arms(), step.inputs, step.regressors};
}

}  // namespace

CellTable answer(const TablePass& pass, Rows rows, const Column& leverage,
                 const Execution& execution) {
  require(pass.inputs <= rows.features.size(), "the rows have too few features");
  rows.features.resize(pass.inputs);
  if (pass.residuals) return answer(*pass.residuals, pass.strata, rows, execution);
  OutcomeRule rule;
  if (pass.inflation) {
    rule = [&](const Block& block, double* out) { inflate(*pass.inflation, block, leverage, out); };
  }
  return tabulate(pass.strata, pass.arms, rows, pass.map ? &*pass.map : nullptr, rule, execution);
}

AffineMap then(const std::optional<AffineMap>& first, const AffineMap& second) {
  return first ? compose(*first, second) : second;
}

std::size_t occupied_cells(const CellTable& table) {
  std::size_t occupied = 0;
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) occupied += table.count(z, a) > 0;
  }
  return occupied;
}

Matrix counts_of(const CellTable& table) {
  Matrix counts(table.strata(), table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) counts(z, a) = table.count(z, a);
  }
  return counts;
}

void sharpen_step(Step& step, const TableSource& source) {
  for (int pass = 0; pass < most_sharpenings; ++pass) {
    const std::optional<Sharpening> sharper =
        sharpen_further(*step.table, step.regressors, step.noise);
    if (!sharper) return;
    step.regressors = sharper->map;
    step.noise = sharper->noise;
    step.table = shared(source(pass_of(step)));
  }
}

bool Adjustment::model_fits_cells() const {
  return first_table->strata() > 1 && model.parameters >= occupied_cells(*first_table) &&
         residuals_vanish_in_cells(*first_table);
}

std::optional<Calibration> CalibrationRequest::fitted_kind() const {
  if (strata == StrataFit::cells) return kind;
  if (kind == Calibration::strata) return {};
  return Calibration::linear;
}

Adjustment Adjustment::calibrated(const CalibrationRequest& request,
                                  const TableSource& source) const {
  const std::size_t added = request.added;
  require(request.kind != Calibration::common_slope,
          "for common slopes, fit a model whose terms the arms share");
  require(request.kind != Calibration::strata || added == 0,
          "strata calibration takes no covariates");
  Adjustment result = *this;
  Step step{request, inputs() + added, map, table};
  if (!request.fitted_kind()) {
    result.steps.push_back(std::move(step));
    return result;
  }
  const Calibration kind = *request.fitted_kind();
  if (kind == Calibration::joint && !steps.empty() && steps.back().implied) {
    // Its intercepts replace that step's shifts. Left in the predictions, those would be multiplied
    // by the slopes wherever a stratum lacks an arm.
    step.regressors = steps.back().regressors;
    step.table = steps.back().table;
    result.steps.pop_back();
  }
  if (added > 0) {
    const std::size_t width = table->arms() + added;
    if (step.regressors) {
      step.regressors =
          compose(*step.regressors, {identity(width, width), Vector(width), Matrix(1, width)});
    }
    step.table = shared(source(pass_of(step)));
  }
  if (kind != Calibration::strata) sharpen_step(step, source);

  const AffineMap fitted = calibrate(*step.table, kind, step.noise);
  result.table = shared(step.table->transformed(fitted));
  if (!request.implied) result.asked_table = result.table;
  result.map = then(step.regressors, fitted);
  result.steps.push_back(std::move(step));
  return result;
}

}  // namespace robincar::detail
