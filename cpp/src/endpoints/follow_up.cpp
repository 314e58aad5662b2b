#include "endpoints/follow_up.hpp"

#include <cstdlib>

#include "rows/intake.hpp"

namespace robincar::detail {
namespace {

// With as few digits as give the same number, so that the reader can ask for that very time.
std::string exact_text(double value) {
  for (int digits = 6; digits < 17; ++digits) {
    if (std::strtod(number_text(value, digits).c_str(), nullptr) == value)
      return number_text(value, digits);
  }
  return number_text(value, 17);
}

}  // namespace

Rows timed_rows(const Part& part) {
  const Column& time = part.outcomes.at(0);
  if (summarize({time}, part.count, {1, {}})[0].lowest < 0) {
    const Vector times = all_values(time, part.count);
    const auto count = std::count_if(times.begin(), times.end(), [](double t) { return t < 0; });
    throw Refusal("negative_time",
                  "Column " + column_named("time") + " has " +
                      counted(static_cast<std::size_t>(count), "negative time", "negative times") +
                      ". Give the time since randomization.");
  }
  return {part.count, time, part.covariates, part.arm, part.stratum};
}

std::shared_ptr<const KaplanMeier> kaplan_meier_curves(const Call& call) {
  if (const auto* earlier = call.earlier_as<CurvesMemory>()) return earlier->curves;
  const Part& part = call.patients.whole();
  auto curves =
      std::make_shared<KaplanMeier>(timed_rows(part), events_of(part), call.patients.arms);
  const Vector events = events_by(*curves, HUGE_VAL);
  if (*std::max_element(events.begin(), events.end()) == 0) {
    throw Refusal("no_events", "No patient has the event in " + column_named("event") +
                                   ", so every curve stays at 1.");
  }
  return curves;
}

Vector ends_of(const KaplanMeier& curves) {
  Vector ends;
  for (const KaplanMeier::Curve& curve : curves.curves())
    ends.push_back(curve.survival.back() == 0 ? HUGE_VAL : curve.follow_up.back());
  return ends;
}

void require_followed(const Vector& ends, double time) {
  const auto shortest = std::min_element(ends.begin(), ends.end());
  if (time <= *shortest) return;
  const auto arm = static_cast<std::size_t>(shortest - ends.begin());
  throw Refusal("not_followed",
                "Arm " + arms_named({arm}) + " was not followed until " + number_text(time) +
                    ". The largest time possible is " + exact_text(*shortest) + ".",
                {arm});
}

Vector events_by(const KaplanMeier& curves, double time) {
  Vector events;
  for (const KaplanMeier::Curve& curve : curves.curves())
    events.push_back(curve.events_so_far[curve.step_at(time)]);
  return events;
}

}  // namespace robincar::detail
