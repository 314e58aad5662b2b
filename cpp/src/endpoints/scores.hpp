#pragma once

// The score U of one arm against the reference is a sum of its patients' shares. In each arm a,
// those are regressed on the covariates and strata, which gives centred predictions f_a. The
// adjusted score and its variance are, with pi the arm's share of the n patients,
//
//     U - the sum of each patient's f in their arm,   Var(U) - n pi (1 - pi) Var(f_1 - f_0).
//
// The log hazard ratio is the value at which that score is 0. The Cox score test takes its shares
// from a Cox model of the covariates, and its variance from their spread in each stratum and arm.

#include "adjust/adjusted_means.hpp"
#include "endpoints/risk_sets.hpp"
#include "robincar/scheme.hpp"
#include "robincar/warning.hpp"
#include "rows/dense.hpp"
#include "rows/wording.hpp"

namespace robincar::detail {

// The patients of one arm, coded 1, and of the reference, coded 0.
struct ArmPair {
  Rows with_outcome(const Vector& outcome) const;
  RiskSets risk_sets() const;

  std::string named(const char* sign) const { return comparison_named(arm, reference, sign); }

  // The two arms' codes in the trial.
  std::size_t arm, reference;
  std::size_t strata;
  // Whether risk sets are formed within the strata.
  bool stratified;
  double share = 0;
  // The patients' positions in the trial.
  std::vector<std::size_t> rows = {};
  Vector time = {};
  std::vector<std::int32_t> event = {}, treated = {}, stratum = {};
  std::vector<Vector> covariates = {};
  // For the leave-one-out variance; without it, the published formulas are used.
  std::optional<VarianceRule> rule = {};
  Ties ties = Ties::breslow;
};

struct Scored {
  double value, variance;
  Vector influence;
  bool by_main_effects = false;
};

// The arm means of the rows' outcome, with the leave-one-out variance. They are adjusted for the
// rows' features, and for the strata as the rule says. Where risk sets are `stratified`, those have
// taken out all that the design balanced, and only differences within strata adjust.
struct AdjustedShares {
  AdjustedShares(Rows shares, std::size_t strata, std::size_t arms, bool stratified,
                 VarianceRule rule, const Execution& execution);

  // Arms by patients.
  Matrix influence(const Execution& execution) const;

  std::vector<Vector> centred;
  Rows rows;
  // Without any adjustment, and with the influence variance.
  Estimate plain;
  std::optional<AdjustedMeans> adjusted;
};

// Ye, Shao and Yi (2024).
Scored logrank_score(const ArmPair& pair, std::vector<Warning>& warnings,
                     const Execution& execution);
// Its adjustment and variance are evaluated at the unadjusted estimate. The leave-one-out variance
// starts from the larger of the model's and Lin and Wei's, which needs no proportional hazards.
Scored log_hazard_ratio(const ArmPair& pair, std::vector<Warning>& warnings,
                        const Execution& execution);
// Ye and Shao (2020). `arms` counts all the trial's.
Scored robust_cox_score(const ArmPair& pair, Scheme scheme, std::size_t arms,
                        std::vector<Warning>& warnings, const Execution& execution);

// Each patient's log risk in the Cox model of the covariates alone; empty if none of them varies.
Vector cox_log_risks(const RiskSets& sets, const std::vector<Vector>& covariates,
                     std::vector<Warning>& warnings, const Execution& execution);

}  // namespace robincar::detail
