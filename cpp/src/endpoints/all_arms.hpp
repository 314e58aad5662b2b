#pragma once

// Tests that no arm differs, which single none out as the reference. Each gives every patient a
// score from the pooled arms, and compares the arms' totals with their covariance under no effect.
// Adjustment moves the totals as it moves the scores' arm means, and shrinks the covariance as it
// shrinks the variance of their differences.

#include "adjust/adjusted_means.hpp"

namespace robincar::detail {

struct PooledScores {
  // One for each patient. They add up to 0.
  Vector scores;
  // Of each arm's total.
  Estimate totals;
};

// The log-rank test's, with risk sets within the rows' strata. Their outcome is the time.
PooledScores logrank_scores(const Rows& rows, const Column& event, std::size_t arms,
                            std::size_t strata);
// Kruskal and Wallis's: the centred ranks of the rows' outcome.
PooledScores rank_scores(const Rows& rows, std::size_t arms);

// The covariance of those totals if the arms may differ in their spread. A patient of arm b moves
// the total of arm a by [a = b] H - F_a n_a / n, with H and F_a their rank's share among all
// patients and in that arm.
Matrix robust_rank_covariance(const Rows& rows, std::size_t arms);

// The arms' totals of an outcome less their shares of each stratum's, with the covariance that
// permuting it within the strata gives. For events, that is the Cochran-Mantel-Haenszel test.
Estimate permuted_totals(const CellTable& table);

JointTest test_of_totals(Estimate totals);
// `plain` and `adjusted` are the scores' arm means, with the same form of the variance.
JointTest adjusted_test(Estimate totals, const Vector& sizes, const Estimate& plain,
                        const Estimate& adjusted);

}  // namespace robincar::detail
