#include "endpoints/risk_sets.hpp"
#include "endpoints/scores.hpp"
#include "endpoints/stratified_risks.hpp"
#include "support.hpp"

using namespace robincar;
using namespace robincar::detail;

// At time 1, arm 1 has one of two events among 2 + 3 at risk. At time 2 it has the one among 1 + 2.
void risk_sets_by_hand() {
  const double time[] = {2, 1, 3, 1 + 1e-12, 2};
  const std::int32_t arm[] = {1, 0, 1, 1, 0}, event[] = {1, 1, 0, 1, 0};
  const RiskSets sets({5, time, {}, arm, {}}, event, 1);
  const double score = (1 - 2 * 0.6) + (1 - 2.0 / 3);
  CHECK_NEAR(sets.score(0).value, score, 1e-15);
  CHECK_NEAR(sets.logrank_variance(), 2 * 0.24 * 3 / 4 + 2.0 / 9, 1e-15);
  CHECK_NEAR(sets.score(sets.solve(0.5)).value, 0.5, 1e-14);
  CHECK(sets.solve(2) == -HUGE_VAL && sets.solve(-1) == HUGE_VAL);

  double shares[5];
  CHECK_NEAR(sets.residuals(0, nullptr, shares), score, 1e-15);
  CHECK_NEAR(shares[1], -0.6 + 0.4 * 0.6, 1e-15);

  Matrix covariates(5, 1);
  std::copy_n(arm, 5, covariates.data());
  const CoxStep step = sets.cox_step(covariates, nullptr, {});
  CHECK_NEAR(step.score[0], score, 1e-15);
  CHECK_NEAR(step.information(0, 0), sets.score(0).information, 1e-15);
  CHECK_NEAR(step.log_likelihood, -std::log(5 * 5 * 3), 1e-14);
}

ArmPair pair_of(const Trial& trial) {
  ArmPair pair{1, 0, 3, false, 0.5};
  pair.rows.resize(trial.y.size());
  for (const double y : trial.y) pair.time.push_back(std::exp(y));
  pair.event.assign(trial.y.size(), 1);
  pair.treated = trial.arm;
  pair.stratum = trial.stratum;
  pair.covariates = {trial.x, trial.w};
  return pair;
}

// With the shares themselves as a covariate, each arm's patients all count as the mean patient.
void adjustment_removes_what_the_covariates_explain() {
  ArmPair pair = pair_of(Trial(1000));
  Vector shares(1000);
  const double score = pair.risk_sets().residuals(0, nullptr, shares.data());
  pair.covariates = {shares};
  std::vector<Warning> warnings;
  CHECK_NEAR(logrank_score(pair, warnings, {}).value, score, 1e-9);
}

void the_cox_model_solves_its_score() {
  ArmPair pair = pair_of(Trial(500));
  const RiskSets sets = pair.risk_sets();
  const Matrix covariates = transposed(from_rows(pair.covariates, 500));
  pair.covariates.push_back(pair.covariates[0]);
  std::vector<Warning> warnings;
  const Vector risks = cox_log_risks(sets, pair.covariates, warnings, {});
  for (const double score : sets.cox_step(covariates, risks.data(), {}).score)
    CHECK_NEAR(score, 0, 1e-7);
  CHECK(warnings.empty());
}

void one_stratum_is_a_difference_of_proportions() {
  const double y[] = {0, 0, 0, 1, 0, 1, 1, 1, 1};
  const std::int32_t arm[] = {0, 0, 0, 0, 1, 1, 1, 1, 1};
  CellTable table(1, 2, 0);
  table.add({9, y, {}, arm, {}});
  for (const RiskVariance form : {RiskVariance::greenland_robins, RiskVariance::sato}) {
    const Estimate difference = risk_differences(table, 0, form).estimate;
    CHECK_NEAR(difference.value[0], 0.55, 1e-15);
    CHECK_NEAR(difference.covariance(0, 0), 0.1875 / 4 + 0.16 / 5, 1e-15);
  }
  CHECK_NEAR(excess_events(table, 0).estimate.covariance(0, 0), 20.0 * 20 / 81 / 8, 1e-15);
}

int main() {
  risk_sets_by_hand();
  adjustment_removes_what_the_covariates_explain();
  the_cox_model_solves_its_score();
  one_stratum_is_a_difference_of_proportions();
}
