#include <cstring>

#include "robincar/robincar.h"
#include "robincar/robincar.hpp"
#include "support.hpp"

using namespace robincar;

static_assert(ROBINCAR_MINIMIZATION == int(Scheme::minimization) &&
              ROBINCAR_BIASED_COIN == int(Scheme::biased_coin));
static_assert(ROBINCAR_CALIBRATE_LINEAR == int(Calibration::linear) &&
              ROBINCAR_CALIBRATE_JOINT == int(Calibration::joint));
static_assert(ROBINCAR_RESIDUAL == int(Variance::residual) &&
              ROBINCAR_WITHIN_ARM == int(Variance::within_arm));
static_assert(ROBINCAR_ODDS_RATIO == int(Contrast::odds_ratio) &&
              ROBINCAR_LOG_RATIO == int(Contrast::log_ratio));

robincar_error error;

#define CHECK_OK(call) CHECK((call) == ROBINCAR_OK)
#define CHECK_INVALID(call, words) \
  CHECK((call) == ROBINCAR_INVALID_ARGUMENT && std::strstr(error.message, words) != nullptr)

robincar_status add(robincar_table* table, const Trial& trial) {
  const double* features[] = {trial.x.data(), trial.w.data()};
  return robincar_table_add(table, trial.y.size(), trial.y.data(), features, trial.arm.data(),
                            trial.stratum.data(), 1, &error);
}

void a_second_pass_recovers_the_answer_of_distinct_features() {
  Trial trial(400);
  const CellTable distinct = trial.table();
  const Estimate expected =
      estimate(distinct.transformed(calibrate(distinct, Calibration::joint)), Scheme::urn);
  for (std::size_t i = 0; i < 400; ++i) trial.w[i] = trial.x[i] + 1e-7 * trial.w[i];

  robincar_table *first, *second, *joint;
  robincar_result* means;
  CHECK_OK(robincar_table_create(3, 2, 2, &first, nullptr));
  CHECK_OK(add(first, trial));
  CHECK_OK(robincar_table_sharpen(first, &second, &error));
  CHECK_OK(add(second, trial));
  CHECK_INVALID(robincar_table_merge(first, second, &error), "sharpened");
  CHECK_INVALID(robincar_estimate(second, ROBINCAR_URN, 0, &means, &error), "sharpened");
  CHECK_OK(robincar_table_calibrate(second, ROBINCAR_CALIBRATE_JOINT, &joint, &error));
  CHECK_INVALID(add(joint, trial), "calibrated");
  CHECK_OK(robincar_estimate(joint, ROBINCAR_URN, ROBINCAR_DECOMPOSED, &means, &error));
  double values[2], covariance[4];
  CHECK_INVALID(robincar_result_read(means, 1, values, nullptr, nullptr, &error), "size");
  CHECK_OK(robincar_result_read(means, robincar_result_size(means), values, nullptr, covariance,
                                &error));
  CHECK_NEAR(values[1], expected.value[1], 1e-8);
  CHECK_NEAR(covariance[1], expected.covariance(0, 1), 1e-9);
  for (robincar_table* table : {first, second, joint}) robincar_table_free(table);
  robincar_result_free(means);
}

void bad_tables_are_refused() {
  Trial trial(50);
  robincar_table *table, *other;
  robincar_result* result;
  CHECK_INVALID(robincar_table_create(3, 2, 2, nullptr, &error), "null");
  CHECK_INVALID(robincar_table_create(3, 2, SIZE_MAX, &table, &error), "limit");
  CHECK(table == nullptr);
  CHECK_INVALID(add(nullptr, trial), "table is a null");
  CHECK_OK(robincar_table_create(3, 2, 2, &table, &error));
  CHECK_INVALID(robincar_estimate(table, 0, 0, &result, &error), "needs patients");
  const double* half[] = {trial.x.data(), nullptr};
  const double* y = trial.y.data();
  const std::int32_t *arm = trial.arm.data(), *stratum = trial.stratum.data();
  CHECK_INVALID(robincar_table_add(table, 9, y, half, arm, stratum, 1, &error), "null");
  half[1] = y;
  CHECK_INVALID(robincar_table_add(table, 9, nullptr, half, arm, stratum, 1, &error), "outcome");
  CHECK_INVALID(robincar_table_add(table, 9, y, nullptr, arm, stratum, 1, &error), "features");
  CHECK_INVALID(robincar_table_add(table, 9, y, half, nullptr, stratum, 1, &error), "arm");
  CHECK_INVALID(robincar_table_add(table, 9, y, half, arm, nullptr, 1, &error), "stratum");
  CHECK_OK(add(table, trial));
  trial.y[3] = INFINITY;
  CHECK(add(table, trial) == ROBINCAR_NON_FINITE);
  trial.stratum[0] = -1;
  CHECK_INVALID(add(table, trial), "from 0 to 2");
  CHECK_INVALID(robincar_table_merge(table, table, &error), "itself");
  CHECK_INVALID(robincar_table_calibrate(table, 4, &other, &error), "calibration");
  CHECK_INVALID(robincar_estimate(table, -1, 0, &result, &error), "scheme");
  CHECK_INVALID(robincar_compare(nullptr, 0, 0, &result, &error), "null");
  CHECK(result == nullptr && robincar_result_size(nullptr) == 0);
  robincar_table_free(table);
  robincar_table_free(nullptr);
}

void bad_designs_are_refused() {
  const std::uint32_t allocation[] = {1, 2}, size = 4;
  const std::int32_t stratum[] = {0, 5}, *codes[] = {stratum};
  const std::size_t levels = 2;
  std::int32_t arms[2];
  robincar_design* design;
  CHECK_INVALID(robincar_design_create(ROBINCAR_URN, 2, allocation, &design, &error), "equal");
  CHECK_INVALID(robincar_design_create(ROBINCAR_SIMPLE, 2, nullptr, &design, &error), "null");
  CHECK_OK(robincar_design_create(ROBINCAR_PERMUTED_BLOCK, 2, allocation, &design, &error));
  CHECK(robincar_design_set_probability(design, NAN, &error) == ROBINCAR_NON_FINITE);
  CHECK_INVALID(robincar_assign(design, 2, 1, codes, &levels, 1, arms, &error), "from 0 to 1");
  CHECK_INVALID(robincar_assign(design, 1, 1, codes, &levels, 1, nullptr, &error), "null");
  CHECK_OK(robincar_design_set_block_sizes(design, 1, &size, &error));
  CHECK_INVALID(robincar_assign(design, 1, 1, codes, &levels, 1, arms, &error), "multiples of 3");
  robincar_design_free(design);
}

int main() {
  a_second_pass_recovers_the_answer_of_distinct_features();
  bad_tables_are_refused();
  bad_designs_are_refused();
}
