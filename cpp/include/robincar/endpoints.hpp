#pragma once

/// Analyses of a time to an event, and of a binary outcome within strata. Each compares every other
/// arm, in order, with the reference. Those of times hold all patients in memory.

#include <vector>

#include "robincar/inference.hpp"
#include "robincar/trial.hpp"

namespace robincar {

enum class SurvivalVariance {
  /// `leave_one_out` in small trials or strata, or with a high leverage; otherwise `published`.
  automatic,
  /// That of Ye, Shao and Yi, or for the Cox score test of Ye and Shao.
  published,
  leave_one_out,
};

struct SurvivalOptions {
  /// The positions of the covariates to adjust for.
  std::vector<std::size_t> covariates = {};
  /// Whether risk sets are formed within the design's strata.
  bool stratified = false;
  std::size_t reference = 0;
  SurvivalVariance variance = SurvivalVariance::automatic;
};

/// The covariate-adjusted log-rank test. Each estimate is an arm's observed less expected events.
/// Their `joint_test` is Wald's. For the classical test of three or more arms, use `analyze`.
Effects logrank(const TrialData& trial, const SurvivalOptions& options = {});

/// The marginal hazard ratio, or if stratified the one within strata. Heavy ties are Efron's,
/// unless the variance is `published`. To choose, use `analyze`.
Effects hazard_ratio(const TrialData& trial, const SurvivalOptions& options = {});

/// The robust Cox score test. It cannot be stratified, and under minimization it has only the
/// leave-one-out variance.
Effects cox_score(const TrialData& trial, const SurvivalOptions& options = {});

enum class RiskVariance {
  /// `leave_one_out` in small trials or strata; otherwise `average_effect`.
  automatic,
  /// For the average effect in the population: `modified`, plus what random strata sizes add.
  average_effect,
  /// The next three are for the weighted mean of the differences in these strata. This one is
  /// Greenland and Robins's with unbiased variances in the cells (Qiu et al., arXiv 2408.12541).
  modified,
  greenland_robins,
  sato,
  /// For either estimand. It holds in strata of any size.
  leave_one_out,
};

/// The Mantel-Haenszel risk difference over the design's strata. The outcome is 0 or 1.
Effects mantel_haenszel(const TrialData& trial, std::size_t reference = 0,
                        RiskVariance form = RiskVariance::automatic);

/// The Cochran-Mantel-Haenszel test. Each estimate is an arm's observed less expected events.
Effects cmh_test(const TrialData& trial, std::size_t reference = 0);

}  // namespace robincar
