#include <numeric>

#include "glm/fitted_passes.hpp"
#include "glm/vector_math.hpp"
#include "support.hpp"

using namespace robincar;
using namespace robincar::detail;

void exp_and_log_match_the_c_library() {
  for (double x = -700; x < 700; x += 0.0137) {
    CHECK_NEAR(vector_exp(x) / std::exp(x), 1, 5e-16);
    for (const double positive : {std::exp(x), 1 + x / 1000}) {
      CHECK_NEAR(vector_log(positive), std::log(positive), 5e-16 * std::abs(std::log(positive)));
    }
  }
}

void log1p_and_erfc_match_the_c_library() {
  for (double power = -40; power < 40; power += 0.0137) {
    for (const double x : {std::exp(power), -1 / (1 + std::exp(power / 2))})
      CHECK_NEAR(vector_log1p(x) / std::log1p(x), 1, 1e-15);
  }
  // These have exact squares.
  for (double z = 0; z <= 17; z += 1.0 / 512)
    CHECK_NEAR(vector_scaled_erfc(z) * std::exp(-z * z) / std::erfc(z), 1, 2e-15);
}

void theta_derivative_matches_the_finite_sum() {
  for (const double theta : {0.01, 1.5, 400.0}) {
    double expected = std::log(theta / (theta + 2.5)) + (2.5 - 7) / (2.5 + theta);
    for (int j = 0; j < 7; ++j) expected += 1 / (theta + j);
    const double y = 7, mu = 2.5;
    CHECK_NEAR(theta_derivative(&y, &mu, 1, theta), expected, 1e-13);
  }
}

// y = (1 + arm) x - 3 w + stratum, with w given twice and the strata absorbed or not.
void least_squares_recovers_an_exact_model(bool absorb) {
  const Trial trial(70000, 0);
  const ModelRows rows{trial.y.size(),
                       2,
                       trial.y.data(),
                       trial.arm.data(),
                       {},
                       {{trial.x.data(), 0}, {trial.w.data(), 0}, {trial.w.data(), 0}},
                       {{trial.stratum.data(), 3, {}}},
                       absorb};
  const Execution threads{3, {}};
  const Layout layout{{0, 1, 2, 3, 4, 5}, {true, false, false, false, false, false}};
  const NormalEquations start = starting_pass(rows, 0, 1, threads);
  const Solver solver(start, layout, {}, 1e-10, threads);
  const Fit fit{{Distribution::gaussian, Link::identity, 0}, solver.solve(start.score)};
  const double expected[] = {1, -3, 0, 0, 1, 2, 2, -3, 0, 0, 1, 2};
  for (std::size_t i = 0; i < 12; ++i) CHECK_NEAR(fit.coefficients.data()[i], expected[i], 1e-11);
  CHECK(solver.rank() == 6 && solver.kept()(0, 2) == 0);
  CHECK(scoring_pass(rows, fit.family, fit.coefficients, threads).discrepancy.deviance < 1e-16);

  std::vector<double> values(2 * rows.count);
  predict(rows, fit, values.data(), threads);
  CHECK_NEAR(values[rows.count + 9] - values[9], trial.x[9], 1e-10);
  model_leverage(rows, fit, solver, values.data(), threads);
  CHECK_NEAR(std::accumulate(values.data(), values.data() + rows.count, 0.0), 6, 1e-9);
}

int main() {
  exp_and_log_match_the_c_library();
  log1p_and_erfc_match_the_c_library();
  theta_derivative_matches_the_finite_sum();
  least_squares_recovers_an_exact_model(false);
  least_squares_recovers_an_exact_model(true);
}
