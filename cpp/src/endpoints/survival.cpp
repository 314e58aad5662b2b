// Each arm's probability of no event by a time: Kaplan and Meier's, adjusted linearly through each
// patient's influence on it. Without a time `at` which to compare them, the result is whole curves.

#include "endpoints/curve_points.hpp"
#include "endpoints/follow_up.hpp"
#include "endpoints/linear_adjustment.hpp"
#include "request/declaration.hpp"

namespace robincar::detail {
namespace {

struct PointsMemory : CurvesMemory {
  // The fields that decide the points.
  std::map<std::string, Request::Value> adjusted_by;
  CurvePoints points;
  // Any one time shows how the curves were adjusted, and what that calls for a warning of.
  Findings at_one_time;
};

std::map<std::string, Request::Value> fields_of_adjustment(Request request) {
  return request.unset("level").unset("medians").unset("times").fields();
}

Vector at_risk_at(const KaplanMeier& curves, double time) {
  Vector at_risk;
  for (const KaplanMeier::Curve& curve : curves.curves()) {
    const Vector& times = curve.follow_up;
    at_risk.push_back(
        static_cast<double>(times.end() - std::lower_bound(times.begin(), times.end(), time)));
  }
  return at_risk;
}

// After this time, an arm has too few patients at risk for an interval to be trusted.
Vector last_times_with_enough(const KaplanMeier& curves) {
  Vector times;
  for (const KaplanMeier::Curve& curve : curves.curves()) {
    const std::size_t size = curve.follow_up.size();
    times.push_back(size < least_events ? -1 : curve.follow_up[size - least_events]);
  }
  return times;
}

Findings survival_at(const Call& call, const KaplanMeier& curves, double time) {
  require(time >= 0 && std::isfinite(time), "at must be a time of at least 0");
  require_followed(ends_of(curves), time);
  Vector numbers(curves.size());
  curves.survival_values(time, numbers.data());
  return curve_adjustment(call, curves).findings(numbers);
}

Details details_of(const KaplanMeier& curves, const CurvePoints& points, double level) {
  const std::size_t arms = curves.curves().size();
  Vector times;
  std::vector<Vector> estimates, covariances, at_risk, events;
  for (const auto& [time, estimate] : points) {
    times.push_back(time);
    estimates.push_back(estimate.value);
    covariances.emplace_back(estimate.covariance.data(), estimate.covariance.data() + arms * arms);
    at_risk.push_back(at_risk_at(curves, curves.tied(time)));
    events.push_back(events_by(curves, curves.tied(time)));
  }
  double last_time = 0;
  for (const auto& curve : curves.curves()) last_time = std::max(last_time, curve.follow_up.back());
  const Bands bands = bands_of(points, level);
  return {{"times", times},
          {"survival", bands.survival},
          {"survival_se", bands.se},
          {"survival_lower", bands.lower},
          {"survival_upper", bands.upper},
          {"at_risk", from_rows(at_risk, arms)},
          {"events_so_far", from_rows(events, arms)},
          {"events", events_by(curves, HUGE_VAL)},
          {"ends", ends_of(curves)},
          {"_last_time", last_time},
          {"_tolerance", curves.tolerance()},
          {"_enough_until", last_times_with_enough(curves)},
          {"_estimates", from_rows(estimates, arms)},
          {"_covariances", from_rows(covariances, arms * arms)}};
}

Vector asked_times(const Fields& request) {
  Vector times = request.numbers("times");
  const auto is_time = [](double time) { return time >= 0; };
  require(!times.empty() && std::all_of(times.begin(), times.end(), is_time),
          "times must be numbers of at least 0");
  std::sort(times.begin(), times.end());
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

Findings whole_curves(const Call& call, const std::shared_ptr<const KaplanMeier>& held) {
  const KaplanMeier& curves = *held;
  const Fields& request = call.request;
  const Vector steps = event_times(curves), ends = ends_of(curves);
  const double level = request.number("level").value_or(0.95);

  const auto memory = std::make_shared<PointsMemory>();
  const auto* earlier = call.earlier_as<PointsMemory>();
  if (earlier && earlier->adjusted_by == fields_of_adjustment(request.request())) {
    *memory = *earlier;
  } else {
    const double last = std::min(steps.back(), *std::min_element(ends.begin(), ends.end()));
    memory->curves = held;
    memory->adjusted_by = fields_of_adjustment(request.request());
    memory->at_one_time = survival_at(call, curves, last);
  }
  Findings findings = memory->at_one_time;
  std::vector<Warning>& warnings = findings.effects.warnings;
  const auto is_of_one_time = [](const Warning& warning) { return warning.code == "small_sample"; };
  warnings.erase(std::remove_if(warnings.begin(), warnings.end(), is_of_one_time), warnings.end());

  if (memory->points.empty() && (!request.has("times") || request.flag("medians")))
    memory->points = curve_points(call, curves, evenly_spread(steps, most_curve_times));

  Details details = details_of(
      curves,
      request.has("times") ? curve_points(call, curves, asked_times(request)) : memory->points,
      level);
  if (request.flag("medians"))
    details["medians"] = median_times(call, curves, memory->points, level);
  add_details(findings, std::move(details));
  findings.memory = memory;
  return findings;
}

Findings survival_probabilities(const Call& call) {
  const auto curves = kaplan_meier_curves(call);
  const std::optional<double> asked = call.request.number("at");
  if (!asked) return whole_curves(call, curves);
  const double time = curves->tied(*asked);
  require(!call.request.has("times") && !call.request.has("medians"),
          "times and medians are for whole curves, and do not go with at");
  Findings findings = survival_at(call, *curves, time);
  const Vector events = events_by(*curves, time);
  for (const Warning& warning : warnings_at(time, events, at_risk_at(*curves, time)))
    findings.effects.warnings.push_back(warning);
  add_details(findings, {{"events", events}});
  const auto memory = std::make_shared<CurvesMemory>();
  memory->curves = curves;
  findings.memory = memory;
  return findings;
}

ROBINCAR_EARLY const Registered survival_endpoint({
    "survival",
    survival_probabilities,
    Gives::arm_means,
    time_columns(),
    adjustment_options({{"at", Takes::number,
                         "a time, for survival; or visits to average (default: the last)"},
                        {"times", Takes::numbers},
                        {"medians", Takes::flag},
                        covariates_option()}),
    adjustment_variances(),
});

}  // namespace
}  // namespace robincar::detail
