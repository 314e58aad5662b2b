#pragma once

// The patients, as every endpoint sees them. A host turns its own data into parts, and answers the
// passes of an endpoint by merging what its parts answer.

#include <functional>

#include "adjust/adjusted_means.hpp"
#include "rows/buffer.hpp"
#include "rows/columns.hpp"

// For a global that registers something. A program's own globals may already run an analysis.
#if defined(__GNUC__)
#define ROBINCAR_EARLY __attribute__((init_priority(101)))
#else
#define ROBINCAR_EARLY
#endif

namespace robincar::detail {

// Predictions that a host made.
struct GivenPredictions {
  std::vector<Column> by_arm;
  // For cross-fitting: each patient's fold.
  Column fold = {};
  // The rest are for a model that the host fitted to these same patients: their leverage, what
  // stands for their outcome, and their influence through the model on each arm's mean.
  Column leverage = {}, outcome = {};
  std::vector<Column> influence = {};
  // Whether a patient's influence on other arms' means is of the first order, as when one arm's
  // outcomes are imputed from another's. A design then balances part of that too.
  bool links_arms = false;
};

// Some or all of the patients, with the columns that a request names.
struct Part {
  std::size_t count = 0;
  Column arm = {}, stratum = {};
  // The endpoint's columns, in the order of its declaration.
  std::vector<Column> outcomes = {};
  // Numbers and dummies: those to adjust for, and then each calibration's.
  std::vector<Column> covariates = {};
  // A GLM's columns. Their outcome and arm are the part's.
  ModelRows model = {};
  // One for each repeat of cross-fitting, or else at most one.
  std::vector<GivenPredictions> given = {};
  // Where outcomes are missing: the share of each patient's that is, and the columns of the model
  // of having one.
  Column missing = {};
  ModelRows missing_model = {};
};

// The part's model, or that of having an outcome, with the part's arms and this outcome.
ModelRows model_rows(const Part& part, const ModelRows& columns, const Column& outcome);

// What the parts hold.
struct Contents {
  // The number of columns to adjust for, and of those that each calibration adds.
  std::size_t covariates = 0;
  std::vector<std::size_t> added = {};
  std::optional<Layout> model = {}, missing_model = {};
  bool has_offset = false;
  // For a GLM.
  Summary outcome = {};
  // Of given predictions.
  std::size_t repeats = 0, folds = 0;
  WorkingModel traits = {};
  // The columns that each of the covariates to adjust for has.
  std::vector<std::size_t> widths = {};
};

// Makes numbers from a part's outcomes. Those that it computes are kept in `scratch`.
using RowFunction = std::vector<Column> (*)(const Part&, const Matrix& parameters,
                                            std::vector<Vector>& scratch);

// A pass may travel to another process, so it names its function.
struct NamedRowFunction {
  NamedRowFunction(const char* unique_name, RowFunction function);
  const char* name;
};

// Asks for a table of numbers that each part makes for itself.
struct FeaturePass {
  enum class Predictions { absent, zero, given, fitted };

  TablePass table;
  // The features are these under each arm, the covariates, and then any further numbers.
  Predictions predictions = Predictions::absent;
  std::size_t repeat = 0;
  std::optional<FittedGlm> glm = {};
  bool with_covariates = true;
  // The first of its numbers is the outcome. Without it, they are the part's outcomes.
  std::string row_function = {};
  Matrix parameters = {};
};

// The rows that such a pass tabulates.
struct Features {
  Features(const FeaturePass& pass, const Part& part, const Execution& execution);
  // The rows point into what it holds.
  Features(const Features&) = delete;

  Rows rows;
  Column leverage;

 private:
  std::vector<Vector> scratch_;
  Buffer fitted_;
};

CellTable answer(const FeaturePass& pass, const Part& part, const Execution& execution);
ModelSums answer(const ModelPass& pass, const Part& part, const Execution& execution);

// A host's rows: one part that holds them all, or else functions that answer for all the parts.
struct Supply {
  Contents contents;
  std::optional<Part> whole = {};
  std::function<CellTable(const FeaturePass&)> tables = {};
  ModelSource sums = {};
};

class Patients {
 public:
  // `open` is called when the rows are first needed, if they are. A host checks there that they
  // have not changed.
  Patients(std::size_t arm_count, std::size_t stratum_count, Scheme assigned_by,
           std::shared_ptr<const Matrix> levels_of_strata, std::function<Supply()> open,
           Execution how)
      : arms(arm_count),
        strata(stratum_count),
        scheme(assigned_by),
        levels(std::move(levels_of_strata)),
        execution(std::move(how)),
        open_(std::move(open)) {}

  bool has_strata() const { return levels ? levels->cols() > 0 : strata > 1; }
  const Contents& contents() const { return supply().contents; }
  bool in_memory() const { return supply().whole.has_value(); }
  const Part& whole() const;
  CellTable table(const FeaturePass& pass) const;
  ModelSums sums(const ModelPass& pass) const;

  // The same patients in memory, with other columns.
  Patients with(Part part, const Execution& how) const;

  std::size_t arms, strata;
  Scheme scheme;
  // Each stratum's level of each of the design's factors.
  std::shared_ptr<const Matrix> levels;
  Execution execution;

 private:
  const Supply& supply() const;

  std::function<Supply()> open_;
  mutable std::optional<Supply> supply_;
};

}  // namespace robincar::detail
