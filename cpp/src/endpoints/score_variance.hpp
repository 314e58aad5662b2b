#pragma once

// What covariates and the design do to a two-arm score. The rows' outcome is each patient's share
// of that score.

#include <vector>

#include "robincar/rows.hpp"
#include "robincar/scheme.hpp"

namespace robincar::detail {

// Ye, Shao and Yi (2024).
struct ScoreAdjustment {
  // To subtract from the score, and from its variance.
  double shift = 0;
  double explained = 0;
  std::vector<double> influence;
};

// Regresses the shares, in each arm, on the features and an intercept for each stratum. If
// `stratified`, only differences within strata adjust. `share` is arm 1's allocation.
ScoreAdjustment adjust_score(const Rows& rows, std::size_t strata, bool stratified, double share,
                             const Execution& execution);

// The variance of the score under the design (Ye and Shao 2020). `arms` counts all the trial's.
// A stratum with fewer than two patients in an arm counts as simply randomized.
double robust_score_variance(const Rows& rows, std::size_t strata, Scheme scheme, std::size_t arms,
                             double share, const Execution& execution);

}  // namespace robincar::detail
