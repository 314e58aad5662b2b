#include "inference/distributions.hpp"
#include "robincar/inference.hpp"
#include "rows/dense.hpp"
#include "rows/root.hpp"
#include "support.hpp"

using namespace robincar;
using namespace robincar::detail;

// The expected values are R's qnorm and pchisq.
void distributions_match_r() {
  CHECK_NEAR(normal_upper_quantile(0.025), 1.959963984540054, 1e-15);
  CHECK_NEAR(normal_upper_quantile(0.9), -1.2815515655446004, 1e-15);
  CHECK_NEAR(normal_upper_quantile(1e-20), 9.262340089798408, 1e-14);
  CHECK(normal_upper_quantile(0.5) == 0);
  CHECK_NEAR(chi_squared_upper_tail(3.841458820694124, 1), 0.05, 1e-15);
  CHECK_NEAR(chi_squared_upper_tail(7.814727903251179, 3), 0.05, 1e-15);
  CHECK_NEAR(chi_squared_upper_tail(18.307038053275146, 10), 0.05, 1e-15);
}

void a_root_is_found_on_a_lopsided_curve() {
  const auto curve = [](double x) { return std::exp(x) - 2; };
  CHECK_NEAR(find_root(curve, {9, curve(9)}, {-9, curve(-9)}, 1e-13), std::log(2), 1e-12);
}

// The matrix with entries min(i, j) is dense, and its eigenvalues are known.
void eigensystems_at_any_scale() {
  for (const std::size_t size : {1u, 2u, 3u, 40u}) {
    for (const double scale : {1e-200, 1.0, 1e200}) {
      Matrix matrix(size, size);
      for (std::size_t i = 0; i < matrix.size(); ++i)
        matrix.data()[i] = scale * static_cast<double>(1 + std::min(i / size, i % size));
      const Eigensystem system = eigensystem(matrix);
      const Matrix mapped = product(system.vectors, matrix);
      for (std::size_t k = 0; k < size; ++k) {
        const double angle = 2 * std::atan(1) * static_cast<double>(2 * (size - k) - 1) /
                             static_cast<double>(2 * size + 1);
        const double value = 0.25 / squared(std::sin(angle));
        CHECK_NEAR(system.values[k] / scale, value, 1e-11);
        CHECK_NEAR(dot(system.vectors.row(k), system.vectors.row(k), size), 1, 1e-13);
        for (std::size_t j = 0; j < size; ++j)
          CHECK_NEAR(mapped(k, j) / scale, value * system.vectors(k, j), 1e-11);
      }
    }
  }
}

void tables_by_hand() {
  Effects effects{{{3, 4}, Matrix(2, 2)}};
  effects.estimate.covariance(0, 0) = 1;
  effects.estimate.covariance(1, 1) = 4;
  const auto holm = effects.table({0.95, {}, Alternative::greater, Multiplicity::holm});
  CHECK_NEAR(holm[0].p_value, 2 * 0.0013498980316300946, 1e-17);
  CHECK_NEAR(holm[1].p_value, 0.022750131948179212, 1e-16);
  CHECK_NEAR(holm[1].lower, 4 - 2 * 1.959963984540054, 1e-14);
  CHECK(holm[1].upper == HUGE_VAL);
  // With one degree of freedom, Student's distribution is Cauchy's.
  const auto cauchy = effects.table({0.5, {}, Alternative::two_sided, Multiplicity::none, 1});
  CHECK_NEAR(cauchy[0].p_value, 1 - std::atan(3) / std::atan(1) / 2, 1e-14);
  CHECK_NEAR(cauchy[0].upper, 4, 1e-11);
  CHECK_NEAR(effects.joint_test().p_value, std::exp(-13.0 / 2), 1e-17);

  effects.is_ratio = true;
  CHECK_NEAR(effects.table({0.95, {2}})[1].statistic, std::log(2) / 0.5, 1e-15);
  CHECK_REFUSED(effects.table({0.95, {0}}));
  CHECK_REFUSED(effects.table({1}));
  effects.estimate.covariance(0, 0) = 0;
  CHECK_REFUSED(effects.table());
}

int main() {
  distributions_match_r();
  a_root_is_found_on_a_lopsided_curve();
  eigensystems_at_any_scale();
  tables_by_hand();
}
