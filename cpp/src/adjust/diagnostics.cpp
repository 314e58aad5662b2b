// What the paper promises of an adjustment, and where a trial's counts put that in doubt.

#include "adjust/aipw.hpp"
#include "adjust/analysis.hpp"
#include "adjust/main_effects.hpp"

namespace robincar::detail {
namespace {

// With fewer patients for each parameter, the paper's variance is too small by a tenth or more.
constexpr double patients_per_parameter = 15;
// In standard errors. Chance alone passes it about once in 15,000 arms.
constexpr double implausible_move = 4;
// With fewer, the normal approximation fails.
constexpr double least_events = 5;
// The covariates of later calibrations that `needs_leverage` allows for.
constexpr std::size_t likely_covariates = 15;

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

// Over all arms. With `cells`, the means that the design term takes from them count too.
std::size_t fitted_parameters(const Adjustment& adjustment, bool cells) {
  const std::size_t arms = adjustment.table->arms();
  std::size_t parameters = std::max(adjustment.model.parameters, arms);
  for (const Step& step : adjustment.steps) {
    if (step.kind != Calibration::strata) parameters += arms * step.inputs;
  }
  if (cells && !adjustment.model_fits_cells())
    parameters += occupied_cells(*adjustment.table) - arms;
  return parameters;
}

bool is_too_small(const CellTable& table, std::size_t parameters) {
  const auto arms = static_cast<double>(table.arms());
  return parameters > table.arms() &&
         smallest_arm(table) * arms < patients_per_parameter * static_cast<double>(parameters);
}

std::vector<std::size_t> strata_lacking_an_arm(const CellTable& table) {
  std::vector<std::size_t> lacking;
  for (std::size_t z = 0; z < table.strata(); ++z) {
    std::size_t a = 0;
    while (a < table.arms() && table.count(z, a) > 0) ++a;
    if (a < table.arms()) lacking.push_back(z);
  }
  return lacking;
}

}  // namespace

bool uses_strata(const Adjustment& adjustment, Scheme scheme) {
  const auto on_strata = [](const Step& step) { return has_stratum_intercepts(step.kind); };
  return scheme != Scheme::simple ||
         std::any_of(adjustment.steps.begin(), adjustment.steps.end(), on_strata);
}

bool needs_leverage(const CellTable& table, std::size_t parameters, Variance form) {
  if (is_conditional(form)) return false;
  if (form == Variance::leave_one_out || has_small_strata(table)) return true;
  return is_too_small(table, parameters + occupied_cells(table) +
                                 table.arms() * (table.arms() + likely_covariates));
}

Guarantees guarantees_of(const Analysis& analysis, bool has_strata) {
  // The theorems are about joint levels, and about AIPW.
  if (analysis.main_effects || is_conditional(analysis.variance)) return {false, false};
  const Adjustment& adjustment = analysis.adjustment;
  const bool every_design =
      has_strata && (adjustment.fits_cells() || (adjustment.model_fits_cells() &&
                                                 residuals_vanish_in_cells(*adjustment.table)));
  const bool simple = analysis.plan.scheme == Scheme::simple || adjustment.table->strata() == 1;
  return {every_design, is_never_worse(adjustment, simple || every_design)};
}

Vector g_computation(const Analysis& analysis) {
  const Adjustment& adjustment = analysis.adjustment;
  const auto is_asked = [](const Step& step) { return !step.implied; };
  const bool calibrated = analysis.main_effects &&
                          std::any_of(adjustment.steps.begin(), adjustment.steps.end(), is_asked);
  const Aipw aipw(calibrated ? analysis.final_table() : *adjustment.asked_table);
  // The model of an unadjusted analysis is each arm's mean, though it is tabulated as zeros.
  if (adjustment.model.only_means) return aipw.means;
  return {aipw.overall.mean(0, 0) + 1, aipw.overall.mean(0, 0) + 1 + aipw.arms};
}

double residual_df(const Analysis& analysis) {
  const Adjustment& adjustment = analysis.adjustment;
  double parameters = static_cast<double>(fitted_parameters(adjustment, adjustment.fits_cells()));
  if (analysis.main_effects)
    parameters += MainEffects(adjustment, *analysis.plan.levels).parameters();
  return adjustment.table->without_strata().without_arms().count(0, 0) - parameters;
}

std::optional<Warning> few_events_warning(const Vector& events, const Vector& sizes) {
  std::vector<std::size_t> arms;
  for (std::size_t a = 0; a < events.size(); ++a) {
    if (events[a] < least_events || (!sizes.empty() && sizes[a] - events[a] < least_events))
      arms.push_back(a);
  }
  if (arms.empty()) return {};
  return Warning{
      "few_events",
      sizes.empty()
          ? "Fewer than 5 patients have an event, so p-values and intervals are unreliable."
          : "Fewer than 5 patients have an event, or fewer than 5 have none, so Wald p-values and "
            "intervals are unreliable. The score test is safer.",
      arms};
}

std::vector<Warning> count_warnings(const Analysis& analysis) {
  const Adjustment& adjustment = analysis.adjustment;
  const CellTable &table = *adjustment.table, by_arm = table.without_strata();
  std::vector<Warning> warnings;
  Vector sizes;
  for (std::size_t a = 0; a < table.arms(); ++a) sizes.push_back(by_arm.count(0, a));
  if (const auto warning = few_events_warning(event_counts(by_arm), sizes))
    warnings.push_back(*warning);
  if (analysis.main_effects || is_conditional(analysis.variance)) return warnings;

  const bool cells = uses_strata(adjustment, analysis.plan.scheme);
  // In small strata that is usual, and the leave-one-out variance allows for it.
  const bool allowed_for = analysis.variance == Variance::leave_one_out && has_small_strata(table);
  if (const auto lacking = strata_lacking_an_arm(table);
      cells && !allowed_for && !lacking.empty()) {
    warnings.push_back({"incomplete_strata",
                        "Some strata lack an arm. The variance treats them as simply randomized.",
                        lacking});
  }
  const std::size_t parameters = fitted_parameters(adjustment, cells);
  if (analysis.variance != Variance::leave_one_out && is_too_small(table, parameters)) {
    const auto patients = static_cast<std::size_t>(smallest_arm(table));
    const std::size_t each = (parameters + table.arms() - 1) / table.arms();
    warnings.push_back({"small_sample", "The smallest arm has " + std::to_string(patients) +
                                            " patients for " + std::to_string(each) +
                                            " parameters and strata. With fewer than 15 patients "
                                            "for each, this variance is too small."});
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
