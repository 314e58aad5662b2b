#pragma once

// An adjustment under a design: the arm means, their covariance, and what to beware of.

#include "adjust/adjustment.hpp"
#include "glm/fitting.hpp"
#include "robincar/estimate.hpp"
#include "robincar/warning.hpp"

namespace robincar::detail {

// What is pre-specified besides the working model.
struct Plan {
  Scheme scheme;
  Variance variance;
};

struct Analysis {
  Plan plan;
  Adjustment adjustment;
  Estimate means;
  // Those of its last step alone.
  std::vector<Warning> warnings = {};
};

inline bool is_conditional(Variance form) { return form >= Variance::conditional; }

WorkingModel working_model_of(const FittedGlm& glm, bool has_offset);
inline WorkingModel sample_means(std::size_t arms) { return {arms, true, true}; }

// The source is asked only for what the table cannot give. `cross_fitted` means, if any are given,
// stand for the pooled ones unless the design asks for a calibration.
Analysis analyse(Adjustment adjustment, const Plan& plan, const TableSource& source,
                 const Vector& cross_fitted = {});

// G-computation, with the covariance that the GLM gives it.
Analysis analyse_conditionally(Adjustment adjustment, const Plan& plan, const Matrix& covariance);

Analysis calibrated(const Analysis& analysis, Calibration kind, std::size_t added, const Plan& plan,
                    const TableSource& source);

// The same patients and strata, with a prediction of zero under every arm.
Adjustment without_model(const CellTable& table);

// An arm whose outcome is constant, and whose mean only rounding keeps from it, gets that constant
// and no variance. A test would otherwise compare what a fit left over.
Estimate without_noise(Estimate means, const CellTable& table);

// ---- Values for each patient, written one arm after another ----

// If `shifted`, they leave each arm a mean residual of zero.
void final_predictions(const Adjustment& adjustment, const Rows& rows, bool shifted, double* out,
                       const Execution& execution);

// On each arm's mean, as in the paper's theorem 1.
void influence_values(const Adjustment& adjustment, const Rows& rows, double* out,
                      const Execution& execution);

// ---- Diagnostics ----

struct Guarantees {
  // The paper's condition U: the residuals have mean zero in each stratum, by construction.
  bool valid_under_every_design;
  // Its condition G2, with simple randomization or condition U: theorems 3 to 5.
  bool no_worse_than_unadjusted;
};

Guarantees guarantees_of(const Adjustment& adjustment, Scheme scheme, bool has_strata);

// The mean of each arm's predictions over all patients, without AIPW's correction.
Vector g_computation(const Adjustment& adjustment);

// About strata that lack an arm, and about too few patients for the paper's variance.
std::vector<Warning> count_warnings(const Adjustment& adjustment, const Plan& plan);

// For a mean that calibration took far from both its earlier value and the sample mean.
std::optional<Warning> extrapolation_warning(const Analysis& before, const Analysis& after);

}  // namespace robincar::detail
