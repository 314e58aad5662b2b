// The restricted mean survival time: the area under an arm's Kaplan-Meier curve up to a horizon.
// Each patient's number is that area plus their influence on it.

#include "adjust/variance_rule.hpp"
#include "endpoints/follow_up.hpp"
#include "endpoints/linear_adjustment.hpp"
#include "request/declaration.hpp"

namespace robincar::detail {
namespace {

Findings restricted_means(const Call& call) {
  require(std::isfinite(call.request.number("horizon").value()), "the horizon must be finite");
  const auto memory = std::make_shared<CurvesMemory>();
  memory->curves = kaplan_meier_curves(call);
  const KaplanMeier& curves = *memory->curves;
  const double horizon = curves.tied(*call.request.number("horizon"));
  require_followed(ends_of(curves), horizon);
  const Vector events = events_by(curves, horizon);
  if (*std::max_element(events.begin(), events.end()) == 0)
    throw Error("No event comes before the horizon " + number_text(horizon) + ".");

  Vector numbers(curves.size());
  curves.restricted_mean_values(horizon, numbers.data());
  LinearAdjustment adjustment(call);
  const std::string reason = small_arm_reason(static_cast<double>(curves.smallest_arm()));
  if (call.request.text("variance") == "auto" && !reason.empty())
    adjustment.use_variance(Variance::small_sample, reason);
  Findings findings = adjustment.findings(numbers);
  if (const auto warning = too_few_warning(events, "events"))
    findings.effects.warnings.push_back(*warning);
  add_details(findings, {{"events", events}});
  findings.memory = memory;
  return findings;
}

ROBINCAR_EARLY const Registered restricted_mean_endpoint({
    "restricted-mean",
    restricted_means,
    Gives::arm_means,
    time_columns(),
    adjustment_options({{"horizon",
                         Takes::positive_number,
                         "of the restricted mean survival time",
                         {},
                         /*is_required=*/true},
                        covariates_option()}),
    adjustment_variances(),
});

}  // namespace
}  // namespace robincar::detail
