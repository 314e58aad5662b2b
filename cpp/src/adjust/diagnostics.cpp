// What the paper promises of an adjustment, and where a trial's counts put that in doubt.

#include "adjust/aipw.hpp"
#include "adjust/analysis.hpp"

namespace robincar::detail {
namespace {

// With fewer patients for each parameter, the paper's variance is too small by a tenth or more.
constexpr double patients_per_parameter = 15;
// In standard errors. Chance alone passes it about once in 15,000 arms.
constexpr double implausible_move = 4;

bool is_never_worse(const Adjustment& adjustment, bool design_is_harmless) {
  const std::vector<Step>& steps = adjustment.steps;
  std::size_t end = steps.size();
  while (end > 0 && steps[end - 1].kind == Calibration::strata) --end;
  if (adjustment.model.only_means && end == 0) return true;
  // Strata calibration does no harm only where the cells were already fitted.
  if (end < steps.size() && adjustment.table->strata() > 1) {
    const bool fitted =
        end > 0 ? steps[end - 1].kind == Calibration::joint : adjustment.model_fits_cells();
    if (!fitted) return false;
  }
  return (end > 0 || adjustment.model.orthogonal) && design_is_harmless;
}

bool is_too_small(const Adjustment& adjustment, bool uses_cells) {
  const CellTable by_arm = adjustment.table->without_strata();
  const std::size_t arms = by_arm.arms();
  double smallest = HUGE_VAL;
  for (std::size_t a = 0; a < arms; ++a) smallest = std::min(smallest, by_arm.count(0, a));
  std::size_t parameters = std::max(adjustment.model.parameters, arms);
  for (const Step& step : adjustment.steps) {
    if (step.kind != Calibration::strata) parameters += arms * step.inputs;
  }
  if (uses_cells && !adjustment.model_fits_cells())
    parameters += occupied_cells(*adjustment.table) - arms;
  return parameters > arms && smallest * static_cast<double>(arms) <
                                  patients_per_parameter * static_cast<double>(parameters);
}

}  // namespace

Guarantees guarantees_of(const Adjustment& adjustment, Scheme scheme, bool has_strata) {
  const bool every_design =
      has_strata && (adjustment.fits_cells() || (adjustment.model_fits_cells() &&
                                                 residuals_vanish_in_cells(*adjustment.table)));
  const bool simple = scheme == Scheme::simple || adjustment.table->strata() == 1;
  return {every_design, is_never_worse(adjustment, simple || every_design)};
}

Vector g_computation(const Adjustment& adjustment) {
  const Aipw aipw(*adjustment.asked_table);
  // The model of an unadjusted analysis is each arm's mean, though it is tabulated as zeros.
  if (adjustment.model.only_means) return aipw.means;
  return {aipw.overall.mean(0, 0) + 1, aipw.overall.mean(0, 0) + 1 + aipw.arms};
}

std::vector<Warning> count_warnings(const Adjustment& adjustment, const Plan& plan) {
  const CellTable& table = *adjustment.table;
  bool uses_cells = plan.scheme != Scheme::simple;
  for (const Step& step : adjustment.steps)
    uses_cells = uses_cells || has_stratum_intercepts(step.kind);
  std::vector<std::size_t> lacking;
  for (std::size_t z = 0; uses_cells && z < table.strata(); ++z) {
    std::size_t a = 0;
    while (a < table.arms() && table.count(z, a) > 0) ++a;
    if (a < table.arms()) lacking.push_back(z);
  }
  std::vector<Warning> warnings;
  if (!lacking.empty()) {
    warnings.push_back({"incomplete_strata",
                        "Some strata lack an arm. The variance treats them as simply randomized.",
                        lacking});
  }
  if (plan.variance != Variance::leave_one_out && is_too_small(adjustment, uses_cells)) {
    warnings.push_back({"small_sample",
                        "There are fewer than 15 patients in an arm for each parameter or stratum "
                        "fitted to it, so this variance tends to be too small."});
  }
  return warnings;
}

std::optional<Warning> extrapolation_warning(const Analysis& before, const Analysis& after) {
  const CellTable by_arm = after.adjustment.table->without_strata();
  std::vector<std::size_t> moved;
  for (std::size_t a = 0; a < by_arm.arms(); ++a) {
    const auto is_far = [&](double from, double variance) {
      return squared(after.means.value[a] - from) > squared(implausible_move) * variance;
    };
    const double of_sample_mean = *by_arm.comoment(0, a) / squared(by_arm.count(0, a));
    if (of_sample_mean > 0 && is_far(*by_arm.mean(0, a), of_sample_mean) &&
        is_far(before.means.value[a], before.means.covariance(a, a))) {
      moved.push_back(a);
    }
  }
  if (moved.empty()) return {};
  return Warning{"extrapolation",
                 "Calibration moved an arm's mean by over 4 standard errors, so neither that mean "
                 "nor its variance can be trusted. Use a smaller model.",
                 moved};
}

}  // namespace robincar::detail
