// What the paper promises of an adjustment, and where a trial's counts put that in doubt.

#include "adjust/adjusted_means.hpp"
#include "adjust/aipw.hpp"
#include "adjust/main_effects.hpp"
#include "adjust/variance_rule.hpp"
#include "rows/wording.hpp"

namespace robincar::detail {
namespace {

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

Guarantees guarantees_of(const AdjustedMeans& adjusted, bool has_strata) {
  // The theorems are about joint levels, and about AIPW.
  if (adjusted.main_effects || is_conditional(adjusted.variance)) return {false, false};
  const Adjustment& adjustment = adjusted.adjustment;
  const bool every_design =
      has_strata && (adjustment.fits_cells() || (adjustment.model_fits_cells() &&
                                                 residuals_vanish_in_cells(*adjustment.table)));
  const bool simple = adjusted.rule.scheme == Scheme::simple || adjustment.table->strata() == 1;
  return {every_design, is_never_worse(adjustment, simple || every_design)};
}

Vector g_computation(const AdjustedMeans& adjusted) {
  const Adjustment& adjustment = adjusted.adjustment;
  const auto is_asked = [](const Step& step) { return !step.implied; };
  const bool calibrated = adjusted.main_effects &&
                          std::any_of(adjustment.steps.begin(), adjustment.steps.end(), is_asked);
  const Aipw aipw(calibrated ? adjusted.final_table() : *adjustment.asked_table);
  // The model of an unadjusted analysis is each arm's mean, though it is tabulated as zeros.
  if (adjustment.model.only_means) return aipw.means;
  return {aipw.overall.mean(0, 0) + 1, aipw.overall.mean(0, 0) + 1 + aipw.arms};
}

double residual_df(const AdjustedMeans& adjusted) {
  const Adjustment& adjustment = adjusted.adjustment;
  double parameters = static_cast<double>(fitted_parameters(adjustment, adjustment.fits_cells()));
  if (adjusted.main_effects)
    parameters += MainEffects(adjustment, *adjusted.rule.levels).parameters();
  return adjustment.table->without_strata().without_arms().count(0, 0) - parameters;
}

std::optional<Warning> few_events_warning(const Vector& events, const Vector& sizes) {
  std::vector<std::size_t> arms;
  for (std::size_t a = 0; a < events.size(); ++a) {
    if (events[a] < least_events || (!sizes.empty() && sizes[a] - events[a] < least_events))
      arms.push_back(a);
  }
  if (arms.empty()) return {};
  const char* problem =
      sizes.empty() ? ", so p-values and intervals are unreliable."
                    : ", or fewer than 5 have none, so Wald p-values and intervals are unreliable. "
                      "The score test is safer.";
  return Warning{"few_events",
                 "In " + these_arms(arms) + ", fewer than 5 patients have an event" + problem,
                 arms};
}

std::optional<Warning> too_few_warning(const Vector& counts, const std::string& what) {
  std::optional<Warning> warning = few_events_warning(counts, {});
  if (warning) {
    warning->message = "There are fewer than 5 " + what + " in " + these_arms(warning->about) +
                       ", so p-values and intervals are unreliable.";
  }
  return warning;
}

std::string leave_one_out_advice(const std::string& comparison, double error, double left_out) {
  const std::string option = " " + option_named("variance", "leave-one-out");
  if (!std::isfinite(error + left_out)) return option + " allows for that.";
  return option + " gives " + comparison + " a standard error of " + number_text(left_out, 4) +
         ", against " + number_text(error, 4) + ".";
}

std::string lacking_an_arm(const std::vector<std::size_t>& lacking, std::size_t strata) {
  return counted(lacking.size(), "stratum lacks", "strata lack") + " an arm, of " +
         count_text(strata) + ": " + strata_named(lacking) + ".";
}

std::vector<Warning> count_warnings(const AdjustedMeans& adjusted) {
  const Adjustment& adjustment = adjusted.adjustment;
  const CellTable &table = *adjustment.table, by_arm = table.without_strata();
  std::vector<Warning> warnings;
  Vector sizes;
  for (std::size_t a = 0; a < table.arms(); ++a) sizes.push_back(by_arm.count(0, a));
  if (const auto warning = few_events_warning(event_counts(by_arm), sizes))
    warnings.push_back(*warning);
  if (adjusted.main_effects || is_conditional(adjusted.variance)) return warnings;

  const bool cells = uses_strata(adjustment, adjusted.rule.scheme);
  const bool is_corrected =
      adjusted.variance == Variance::leave_one_out || adjusted.variance == Variance::small_sample;
  // In small strata that is usual, and the leave-one-out variance allows for it.
  const bool allowed_for = adjusted.variance == Variance::leave_one_out && has_small_strata(table);
  if (const auto lacking = strata_lacking_an_arm(table);
      cells && !allowed_for && !lacking.empty()) {
    warnings.push_back({"incomplete_strata",
                        lacking_an_arm(lacking, table.strata()) +
                            " The variance treats them as simply randomized, and calibration gives "
                            "the absent arm its mean intercept there.",
                        lacking});
  }
  if (is_corrected) return warnings;
  if (std::string reason = many_parameters_reason(adjustment, adjusted.rule.scheme);
      !reason.empty()) {
    reason[0] = 'T';
    warnings.push_back({"small_sample", reason + ". With fewer than 15 patients for each, this "
                                                 "variance is too small, and the default is not."});
  }
  return warnings;
}

std::optional<Warning> extrapolation_warning(const AdjustedMeans& before,
                                             const AdjustedMeans& after) {
  const CellTable by_arm = after.adjustment.table->without_strata();
  std::vector<std::size_t> moved;
  for (std::size_t a = 0; a < by_arm.arms(); ++a) {
    const auto is_far = [&](double from, double variance) {
      return squared(after.estimate.value[a] - from) > squared(implausible_move) * variance;
    };
    const double of_sample_mean = *by_arm.comoment(0, a) / squared(by_arm.count(0, a));
    if (of_sample_mean > 0 && is_far(*by_arm.mean(0, a), of_sample_mean) &&
        is_far(before.estimate.value[a], before.estimate.covariance(a, a))) {
      moved.push_back(a);
    }
  }
  if (moved.empty()) return {};
  return Warning{"extrapolation",
                 "Calibration moved the mean of arm " + arms_named(moved) +
                     " by over 4 standard errors. It extrapolates, as it can from a rare level or "
                     "nearly equal predictions, so neither that mean nor its variance can be "
                     "trusted. Use a smaller model.",
                 moved};
}

}  // namespace robincar::detail
