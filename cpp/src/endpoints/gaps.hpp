#pragma once

// Arm means over all patients, of whom some have no outcome. Each patient gets a stand-in for the
// outcome: their prediction, plus their influence on their own arm's mean. The design is then
// counted as for any outcome, and what they add to other arms' means is added to the covariance.

#include "request/findings.hpp"

namespace robincar::detail {

struct StandIns {
  Vector outcomes;
  // Arms by patients. Shared parameters carry it.
  Matrix on_other_arms;
};

// `influence` is on each arm's mean, beyond that of the `outcomes` themselves.
StandIns stand_ins(Vector outcomes, Matrix influence, const std::vector<std::uint32_t>& arm);

struct Gaps {
  // One for each repeat of cross-fitting; otherwise one.
  std::vector<StandIns> repeats;
  // In the working model, where that was fitted here.
  Vector leverage = {};
  Details details = {};
  std::vector<Warning> warnings = {};
};

// For a model that was fitted elsewhere, and came with each patient's influence.
Gaps gaps_from_host(const Patients& patients);

// Each arm's outcome if all its observed ones are the same, and otherwise NaN. The stand-ins of
// such an arm differ by rounding, which would pass for information.
Vector constant_observed_outcomes(const Part& part, std::size_t arms);

// `influence` is that of the stand-ins, as `influence_values` gives it. This adds the rest to the
// covariance, and returns what a tipping point needs: each arm's missing share, with covariances.
Details count_gaps(const Patients& patients, Scheme scheme, const StandIns& stand_ins,
                   Matrix influence, Matrix& covariance);

// What a tipping point needs to stay within the outcome's range, which may have no end. `totals`
// has each arm's sum of the observed outcomes.
Details range_details(const Vector& totals, Bounds range);
// Large weights or far predictions can take a mean out of that range. It then becomes the nearest
// that the observed outcomes allow, with a warning. The findings have all the details above.
void keep_in_range(Findings& findings);

}  // namespace robincar::detail
