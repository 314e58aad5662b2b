#include "inference/distributions.hpp"

#include <algorithm>
#include <cmath>

namespace robincar::detail {

double normal_upper_tail(double z) { return std::erfc(z * 0.7071067811865476) / 2; }

// Newton's method on the logarithm of the tail, which is concave: from above it cannot overshoot.
double normal_upper_quantile(double chance) {
  if (chance > 0.5) return -normal_upper_quantile(1 - chance);
  if (!(chance > 0)) return chance == 0 ? HUGE_VAL : NAN;
  double z = std::sqrt(-2 * std::log(2 * chance));
  for (int step = 0; step < 50; ++step) {
    const double tail = normal_upper_tail(z), density = 0.3989422804014327 * std::exp(-z * z / 2);
    const double change = std::log(tail / chance) * tail / density;
    z += change;
    if (std::abs(change) < 1e-10) break;
  }
  return z;
}

// Each two degrees of freedom add a term like a Poisson probability.
double chi_squared_upper_tail(double statistic, std::size_t df) {
  if (statistic <= 0) return 1;
  const double half = statistic / 2, log_half = std::log(half);
  const bool odd = df % 2 == 1;
  double tail = odd ? 2 * normal_upper_tail(std::sqrt(statistic)) : 0;
  double power = odd ? 0.5 : 0;
  double log_term = power * log_half - half - std::log(std::tgamma(power + 1));
  for (std::size_t k = 0; k < df / 2; ++k) {
    tail += std::exp(log_term);
    log_term += log_half - std::log(++power);
  }
  return std::min(tail, 1.0);
}

}  // namespace robincar::detail
