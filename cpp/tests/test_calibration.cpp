#include "robincar/calibration.hpp"
#include "support.hpp"

using namespace robincar;

void check_reproduces_the_outcome(const Trial& trial, const AffineMap& map, double tolerance) {
  const std::size_t n = trial.y.size();
  std::vector<double> predictions(2 * n);
  apply(map, trial.rows(), predictions.data());
  for (std::size_t i = 0; i < n; ++i) {
    CHECK_NEAR(predictions[static_cast<std::size_t>(trial.arm[i]) * n + i], trial.y[i], tolerance);
  }
}

void joint_calibration_recovers_an_exact_model() {
  const Trial trial(500, 0);
  const AffineMap map = calibrate(trial.table(), Calibration::joint);
  CHECK_NEAR(map.slopes(0, 0), 1, 1e-12);
  CHECK_NEAR(map.slopes(1, 0), 2, 1e-12);
  CHECK_NEAR(map.slopes(1, 1), -3, 1e-12);
  check_reproduces_the_outcome(trial, map, 1e-12);
  CHECK(!sharpen(trial.table()));
}

void common_slopes_pool_the_arms() {
  const double y[] = {0, 1, 0, 6}, x[] = {0, 1, 0, 2};
  const std::int32_t arm[] = {0, 0, 1, 1};
  CellTable table(1, 2, 1);
  table.add({4, y, {x}, arm, {}});
  const AffineMap map = calibrate(table, Calibration::common_slope);
  CHECK_NEAR(map.slopes(0, 0), (0.5 + 6) / (0.5 + 2), 1e-14);
  CHECK(map.slopes(0, 0) == map.slopes(1, 0));
}

void a_second_pass_resolves_near_collinearity() {
  Trial trial(500, 0);
  for (std::size_t i = 0; i < 500; ++i) trial.w[i] = trial.x[i] + 1e-8 * trial.w[i];
  const auto sharper = sharpen(trial.table());
  CHECK(sharper.has_value());
  CellTable again(3, 2, sharper->map.slopes.rows());
  again.add(trial.rows(), sharper->map);
  const AffineMap map = calibrate(again, Calibration::joint, sharper->noise);
  check_reproduces_the_outcome(trial, compose(sharper->map, map), 1e-5);
}

void an_absent_arm_gets_its_mean_intercept() {
  const double y[] = {1, 1, 4, 0, 0, 9};
  const std::int32_t arm[] = {0, 0, 0, 1, 1, 1}, stratum[] = {0, 0, 1, 0, 1, 2};
  CellTable table(3, 2, 0);
  table.add({6, y, {}, arm, stratum});
  CHECK_NEAR(calibrate(table, Calibration::joint).intercepts(2, 0), 2, 1e-15);
}

int main() {
  joint_calibration_recovers_an_exact_model();
  common_slopes_pool_the_arms();
  a_second_pass_resolves_near_collinearity();
  an_absent_arm_gets_its_mean_intercept();
}
