#include <cstring>

#include "robincar/robincar.h"
#include "robincar/robincar.hpp"
#include "support.hpp"

using namespace robincar;

static_assert(ROBINCAR_LEAVE_ONE_OUT == int(Variance::leave_one_out) &&
              ROBINCAR_CONDITIONAL_HC3 == int(Variance::conditional_hc3));
static_assert(ROBINCAR_GAMMA == int(Distribution::gamma) &&
              ROBINCAR_LINK_SQRT == int(Link::sqrt) + 1);
static_assert(ROBINCAR_LESS == int(Alternative::less) && ROBINCAR_HOLM == int(Multiplicity::holm));
static_assert(ROBINCAR_RISK_GREENLAND_ROBINS == int(RiskVariance::greenland_robins));

robincar_error error;

#define CHECK_OK(call) CHECK((call) == ROBINCAR_OK)
#define CHECK_INVALID(call, words) \
  CHECK((call) == ROBINCAR_INVALID_ARGUMENT && std::strstr(error.message, words) != nullptr)

struct Chunks {
  Trial trial{400};
  std::vector<std::int32_t> event = std::vector<std::int32_t>(400, 1);
  const std::int32_t* strata[1] = {};
  robincar_covariate covariates[1] = {};
  int status = 1;
};

int read_chunk(void* context, std::size_t index, robincar_patients* chunk) {
  auto& [trial, event, strata, covariates, status] = *static_cast<Chunks*>(context);
  if (index == 2) return 0;
  const std::size_t first = 200 * index;
  strata[0] = &trial.stratum[first];
  covariates[0].numbers = &trial.x[first];
  *chunk = {200, &trial.y[first], &trial.arm[first], strata, covariates, event.data(), nullptr};
  return status;
}

int main() {
  Chunks chunks;
  Trial& data = chunks.trial;
  for (double& y : data.y) y = std::exp(y / 5);
  const std::size_t levels = 3, zero = 0;
  const robincar_shape shape{2, ROBINCAR_BIASED_COIN, 1, &levels, 1, &zero};
  const TrialData whole({2, Scheme::biased_coin, {3}, {0}}, {400,
                                                             data.y.data(),
                                                             data.arm.data(),
                                                             {data.stratum.data()},
                                                             {data.x.data()},
                                                             chunks.event.data()});
  robincar_trial* trial;
  robincar_result *means, *ratio, *other;
  robincar_inference rows[2];
  CHECK_OK(robincar_trial_create_chunked(&shape, read_chunk, &chunks, 1, &trial, &error));

  const robincar_term term{0, 1};
  robincar_model model{ROBINCAR_GAMMA, 1, &term, ROBINCAR_LINK_LOG, 0};
  CHECK_OK(robincar_glm_means(trial, &model, ROBINCAR_LEAVE_ONE_OUT, &means, &error));
  CHECK_OK(robincar_result_table(means, nullptr, 2, rows, &error));
  CHECK(std::isnan(rows[0].p_value) && rows[0].lower < rows[0].estimate);
  CHECK_OK(robincar_compare(means, ROBINCAR_RATIO, 1, &ratio, &error));
  const double margin = 1.1;
  const robincar_hypothesis hypothesis{0.9, &margin, ROBINCAR_LESS, ROBINCAR_SEPARATE, 0};
  CHECK_OK(robincar_result_table(ratio, &hypothesis, 1, rows, &error));
  const Effects expected =
      glm_means(whole, {Distribution::gamma, {{0}}, Link::log}, Variance::leave_one_out)
          .contrast(Contrast::ratio, 1);
  CHECK_NEAR(rows[0].p_value, expected.table({0.9, {margin}, Alternative::less})[0].p_value, 1e-9);
  double statistic;
  CHECK_OK(robincar_result_joint_test(ratio, &margin, &statistic, nullptr, nullptr, &error));
  CHECK_NEAR(statistic, rows[0].statistic * rows[0].statistic, 1e-12);
  CHECK(robincar_result_warning(ratio, 0, nullptr) == nullptr);

  const robincar_survival_options options{1, &zero, 0, 0, ROBINCAR_SURVIVAL_AUTOMATIC};
  CHECK_OK(robincar_cox_score(trial, &options, &other, &error));
  CHECK_OK(robincar_result_table(other, nullptr, 1, rows, &error));
  CHECK_NEAR(rows[0].statistic, cox_score(whole, {{0}}).table()[0].statistic, 1e-12);
  robincar_result_free(other);

  CHECK_INVALID(robincar_calibrate(ratio, ROBINCAR_CALIBRATE_JOINT, 0, nullptr, &other, &error),
                "arm means");
  CHECK_INVALID(robincar_result_table(means, &hypothesis, 2, rows, &error), "compare");
  CHECK_INVALID(robincar_cmh_test(trial, 0, &other, &error), "0 or 1");
  CHECK_INVALID(robincar_glm_means(trial, nullptr, 0, &other, &error), "model is a null");
  model.link = 9;
  CHECK_INVALID(robincar_glm_means(trial, &model, 0, &other, &error), "link");
  chunks.status = -1;
  CHECK_INVALID(robincar_unadjusted_means(trial, 0, &other, &error), "reader failed");
  robincar_trial_free(trial);
  chunks.status = 1;
  CHECK_OK(robincar_calibrate(means, ROBINCAR_CALIBRATE_JOINT, 1, &zero, &other, &error));
  CHECK_INVALID(robincar_trial_create(&shape, nullptr, 0, &trial, &error), "patients is a null");
  for (robincar_result* result : {means, ratio, other}) robincar_result_free(result);
}
