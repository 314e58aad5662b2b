#pragma once

// What the endpoints of a time to an event share.

#include "endpoints/kaplan_meier.hpp"
#include "request/findings.hpp"

namespace robincar::detail {

// The patients with their times as the outcome, and their covariates as the features.
Rows timed_rows(const Part& part);
inline const Column& events_of(const Part& part) { return part.outcomes.at(1); }

// The trial's curves, which do not depend on any adjustment.
struct CurvesMemory : Memory {
  std::shared_ptr<const KaplanMeier> curves;
};

std::shared_ptr<const KaplanMeier> kaplan_meier_curves(const Call& call);

// The time beyond which each arm's curve is unknown.
Vector ends_of(const KaplanMeier& curves);
void require_followed(const Vector& ends, double time);
Vector events_by(const KaplanMeier& curves, double time);

}  // namespace robincar::detail
