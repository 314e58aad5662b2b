#include <cstring>
#include <set>

#include "robincar/robincar.h"
#include "three_arms.hpp"

// Programs that were compiled against a release rely on these sizes.
static_assert(sizeof(void*) != 8 ||
              (sizeof(robincar_hypothesis) == 32 && sizeof(robincar_shape) == 48 &&
               sizeof(robincar_patients) == 56 && sizeof(robincar_model) == 40 &&
               sizeof(robincar_survival_options) == 40 && sizeof(robincar_inference) == 48));
struct ReleasedEffects {
  robincar::Estimate estimate;
  bool is_ratio;
  std::vector<robincar::Warning> warnings;
};
static_assert(sizeof(robincar::Effects) == sizeof(ReleasedEffects));

robincar_error error;

#define CHECK_OK(call) CHECK((call) == ROBINCAR_OK)
#define CHECK_INVALID(call, words) \
  CHECK((call) == ROBINCAR_INVALID_ARGUMENT && std::strstr(error.message, words) != nullptr)

robincar_trial* new_trial(const ThreeArms& data) {
  const std::size_t levels[] = {2}, all_numbers[] = {0, 0};
  const std::int32_t* strata[] = {data.stratum.data()};
  const robincar_covariate covariates[] = {{data.x.data(), nullptr}, {data.z.data(), nullptr}};
  const robincar_shape shape{3, ROBINCAR_SIMPLE, 1, levels, 2, all_numbers};
  const robincar_patients patients{data.count, data.time.data(),  data.arm.data(), strata,
                                   covariates, data.event.data(), nullptr};
  robincar_trial* trial;
  CHECK_OK(robincar_trial_create(&shape, &patients, 1, &trial, &error));
  return trial;
}

void results_are_read_by_name(const robincar_trial* trial) {
  robincar_request* request;
  robincar_result* result;
  const double covariates[] = {0, 1};
  CHECK_OK(robincar_request_create("anhecova", &request, &error));
  CHECK_OK(robincar_request_set_numbers(request, "covariates", 2, covariates, &error));
  CHECK_OK(robincar_request_set_text(request, "variance", "influence", &error));
  CHECK_OK(robincar_request_set_number(request, "null", 40, &error));
  CHECK_OK(robincar_analyze(trial, request, &result, &error));
  robincar_request_free(request);

  const double* values;
  std::size_t rows, columns;
  CHECK_OK(robincar_result_array(result, "means_covariance", nullptr, &rows, &columns, &error));
  CHECK(rows == 3 && columns == 3);
  CHECK_OK(robincar_result_array(result, "estimate", &values, &rows, &columns, &error));
  CHECK(rows == 2 && columns == 1);
  // From lm(t ~ arm * (x + z), d).
  CHECK_NEAR(values[0], 91.7573579768 - 45.1739341510, 1e-9);
  const char* text;
  CHECK_OK(robincar_result_text(result, "variance", &text, &error));
  CHECK(std::strcmp(text, "influence") == 0);

  std::set<std::string> arrays, texts;
  int is_text;
  for (std::size_t i = 0; (text = robincar_result_name(result, i, &is_text)); ++i)
    (is_text ? texts : arrays).insert(text);
  CHECK(arrays.count("p_value") == 1 && texts.count("variance") == 1);
  CHECK_INVALID(robincar_result_array(result, "variance", &values, &rows, &columns, &error),
                "no array 'variance'");

  robincar_inference table[2];
  CHECK_OK(robincar_result_table(result, nullptr, 2, table, &error));
  CHECK_NEAR(table[0].statistic, (values[0] - 40) / table[0].se, 1e-12);
  const robincar_hypothesis another{};
  CHECK_INVALID(robincar_result_table(result, &another, 2, table, &error), "in its fields");
  robincar_result_free(result);
}

void mistakes_are_refused(const robincar_trial* trial) {
  robincar_request* request;
  robincar_result* result;
  CHECK_INVALID(robincar_request_create("tobit", &request, &error), "unadjusted; got 'tobit'");
  CHECK(request == nullptr);
  CHECK_INVALID(robincar_request_create(nullptr, &request, &error), "method is a null");
  CHECK_INVALID(robincar_analyze(trial, nullptr, &result, &error), "request is a null");
  CHECK_OK(robincar_request_create("logrank", &request, &error));
  CHECK_INVALID(robincar_request_set_text(request, nullptr, "x", &error), "name is a null");
  CHECK_INVALID(robincar_request_set_numbers(request, "covariates", 1, nullptr, &error),
                "numbers is a null");
  CHECK_OK(robincar_request_set_number(request, "horizon", 50, &error));
  CHECK_INVALID(robincar_analyze(trial, request, &result, &error), "no field 'horizon'");
  CHECK(result == nullptr);
  robincar_request_free(request);
}

void scores_have_the_classical_test_and_no_contrast(const robincar_trial* trial) {
  robincar_result *scores, *ratio;
  double statistic;
  std::size_t df;
  CHECK_OK(robincar_logrank(trial, nullptr, &scores, &error));
  CHECK_OK(robincar_result_joint_test(scores, nullptr, &statistic, &df, nullptr, &error));
  CHECK_NEAR(statistic, logrank_of_three_arms, 1e-8);
  CHECK(df == 2);
  CHECK_INVALID(robincar_compare(scores, ROBINCAR_RATIO, 0, &ratio, &error), "only arm means");
  robincar_result_free(scores);
}

// Each arm has 3 coefficients. Joint calibration adds 3 slopes, and a second stratum's intercept.
void calibration_replaces_the_small_sample_warning(const robincar_trial* trial) {
  const robincar_term terms[] = {{0, 1}, {1, 1}};
  const robincar_model model{ROBINCAR_GAUSSIAN, 2, terms, 0, 0};
  robincar_result *means, *joint;
  CHECK_OK(robincar_glm_means(trial, &model, ROBINCAR_DECOMPOSED, &means, &error));
  CHECK_OK(robincar_calibrate(means, ROBINCAR_CALIBRATE_JOINT, 0, nullptr, &joint, &error));
  CHECK(std::strstr(robincar_result_warning(means, 0, nullptr), "30 patients for 3 parameters"));
  CHECK(std::strstr(robincar_result_warning(joint, 0, nullptr), "30 patients for 7 parameters"));
  CHECK(robincar_result_warning(joint, 1, nullptr) == nullptr);
  robincar_result_free(means);
  robincar_result_free(joint);
}

int main() {
  const ThreeArms data;
  robincar_trial* trial = new_trial(data);
  results_are_read_by_name(trial);
  mistakes_are_refused(trial);
  scores_have_the_classical_test_and_no_contrast(trial);
  calibration_replaces_the_small_sample_warning(trial);
  robincar_trial_free(trial);
}
