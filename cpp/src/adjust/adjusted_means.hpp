#pragma once

// An adjustment under a design: the arm means, their covariance, and what to beware of.

#include "adjust/adjustment.hpp"
#include "glm/fitting.hpp"
#include "inference/freedom.hpp"
#include "robincar/estimate.hpp"
#include "robincar/warning.hpp"

namespace robincar::detail {

// What is pre-specified besides the working model.
struct VarianceRule {
  Scheme scheme;
  Variance variance;
  // Each stratum's level of each of the design's factors. Without them, small strata are calibrated
  // on their joint levels like any others.
  std::shared_ptr<const Matrix> levels = {};
  // A replicate of a re-randomization test needs only its statistic.
  bool needs_freedom = true;
};

struct AdjustedMeans {
  // The table of the final predictions, and the map from the rows' features to them.
  CellTable final_table() const;
  AffineMap final_map() const;

  VarianceRule rule;
  // The form that the rule's variance came to.
  Variance variance;
  Adjustment adjustment;
  // Where strata are small, what their factors' main effects add to the adjustment's predictions.
  std::optional<AffineMap> main_effects;
  Estimate estimate;
  // Those of its last step alone.
  std::vector<Warning> warnings = {};
  // For the small-sample variance.
  std::optional<Freedom> freedom = {};
  // Why the variance has this form, where a rule chose it: a clause that can follow "since".
  std::string reason = {};
};

inline bool is_conditional(Variance form) {
  return form >= Variance::conditional && form <= Variance::conditional_hc3;
}

WorkingModel working_model_of(const FittedGlm& glm, bool has_offset);
inline WorkingModel sample_means(std::size_t arms) { return {arms, true, true}; }

// The source is asked only for what the table cannot give. `cross_fitted` means, if any are given,
// stand for the pooled ones unless the design asks for a calibration.
AdjustedMeans estimate_means(Adjustment adjustment, const VarianceRule& rule,
                             const TableSource& source, const Vector& cross_fitted = {});

// G-computation, with the covariance that the GLM gives it.
AdjustedMeans conditional_means(Adjustment adjustment, const VarianceRule& rule,
                                const Matrix& covariance);

AdjustedMeans calibrated(const AdjustedMeans& adjusted, Calibration kind, std::size_t added,
                         const VarianceRule& rule, const TableSource& source);

// The means after these calibrations, which are all fitted before the design's own.
AdjustedMeans means_after(Adjustment adjustment, const std::vector<CalibrationRequest>& requests,
                          const VarianceRule& rule, const TableSource& source);

// The same means as from calibrating in turn, without the variance and warnings of each turn.
AdjustedMeans means_in_turn(Adjustment adjustment, const std::vector<CalibrationRequest>& requests,
                            const VarianceRule& rule, const TableSource& source);

// The same calibrations, made again under another rule.
AdjustedMeans under_rule(const AdjustedMeans& adjusted, const VarianceRule& rule,
                         const TableSource& source);

// The same patients and strata, with a prediction of zero under every arm.
Adjustment without_model(const CellTable& table);

// An arm whose outcome is constant, and whose mean only rounding keeps from it, gets that constant
// and no variance. A test would otherwise compare what a fit left over.
Estimate without_noise(Estimate means, const CellTable& table);

// ---- Values for each patient, written one arm after another ----

// They leave each arm a mean residual of zero, unless the variance is conditional.
void final_predictions(const AdjustedMeans& adjusted, const Rows& rows, double* out,
                       const Execution& execution);

// On each arm's mean, as in the paper's theorem 1.
void influence_values(const AdjustedMeans& adjusted, const Rows& rows, double* out,
                      const Execution& execution);

// ---- Diagnostics ----

struct Guarantees {
  // The paper's condition U: the residuals have mean zero in each stratum, by construction.
  bool valid_under_every_design;
  // Its condition G2, with simple randomization or condition U: theorems 3 to 5.
  bool no_worse_than_unadjusted;
};

Guarantees guarantees_of(const AdjustedMeans& adjusted, bool has_strata);

// The mean of each arm's predictions over all patients, without AIPW's correction.
Vector g_computation(const AdjustedMeans& adjusted);

// The patients less the parameters that were fitted to them.
double residual_df(const AdjustedMeans& adjusted);

// What to add to a warning that a variance is too small, with one comparison's two standard errors.
std::string leave_one_out_advice(const std::string& comparison, double error, double left_out);
// The start of a warning about these strata.
std::string lacking_an_arm(const std::vector<std::size_t>& lacking, std::size_t strata);
// About strata that lack an arm, few events, and too few patients for the paper's variance.
std::vector<Warning> count_warnings(const AdjustedMeans& adjusted);

// With fewer, the normal approximation fails.
constexpr std::size_t least_events = 5;
// About the arms that have very few events or, if `sizes` are given, very few patients without.
std::optional<Warning> few_events_warning(const Vector& events, const Vector& sizes);
// The same for any count, such as that of the "patients at risk".
std::optional<Warning> too_few_warning(const Vector& counts, const std::string& what);

// For a mean that calibration took far from both its earlier value and the sample mean.
std::optional<Warning> extrapolation_warning(const AdjustedMeans& before,
                                             const AdjustedMeans& after);

}  // namespace robincar::detail
