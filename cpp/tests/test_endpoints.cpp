#include "endpoints/mantel_haenszel.hpp"
#include "endpoints/risk_sets.hpp"
#include "endpoints/score_variance.hpp"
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

void adjustment_removes_what_the_features_explain() {
  Trial trial(1000, 0);
  double total = 0, mean[2] = {0, 0}, count[2] = {0, 0};
  for (std::size_t i = 0; i < 1000; ++i) {
    total += trial.y[i];
    count[trial.arm[i]] += 1;
    for (int a = 0; a < 2; ++a)
      mean[a] += ((1 + a) * trial.x[i] - 3 * trial.w[i] + trial.stratum[i]) / 1000;
  }
  const ScoreAdjustment adjusted = adjust_score(trial.rows(), 3, false, 0.5, {});
  CHECK_NEAR(total - adjusted.shift, count[0] * mean[0] + count[1] * mean[1], 1e-9);
}

void one_stratum_is_a_difference_of_proportions() {
  const double y[] = {0, 0, 0, 1, 0, 1, 1, 1, 1};
  const std::int32_t arm[] = {0, 0, 0, 0, 1, 1, 1, 1, 1};
  CellTable table(1, 2, 0);
  table.add({9, y, {}, arm, {}});
  for (const RiskVariance form : {RiskVariance::greenland_robins, RiskVariance::sato}) {
    const Estimate found = mantel_haenszel(table, 0, form);
    CHECK_NEAR(found.value[0], 0.55, 1e-15);
    CHECK_NEAR(found.covariance(0, 0), 0.1875 / 4 + 0.16 / 5, 1e-15);
  }
  CHECK_NEAR(cochran_mantel_haenszel(table, 0).covariance(0, 0), 20.0 * 20 / 81 / 8, 1e-15);
}

int main() {
  risk_sets_by_hand();
  adjustment_removes_what_the_features_explain();
  one_stratum_is_a_difference_of_proportions();
}
