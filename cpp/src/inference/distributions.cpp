#include "inference/distributions.hpp"

#include <algorithm>
#include <cmath>

#include "rows/root.hpp"

namespace robincar::detail {
namespace {

// log(Gamma(a + 1/2) / Gamma(a)). A difference of log-gammas would lose digits for large a.
double log_gamma_ratio(double a) {
  if (a < 100) return std::log(std::tgamma(a + 0.5) / std::tgamma(a));
  return std::log(a) / 2 - (1.0 / 8 - (1.0 / 192 - 1 / (640 * a * a)) / (a * a)) / a;
}

// The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method.
double beta_fraction(double a, double b, double x) {
  double value = 1, above = HUGE_VAL, below = 1;
  for (int term = 1; term < 10000; ++term) {
    const double m = term / 2;
    const double d = term % 2 == 0 ? m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
                                   : -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1));
    below = 1 / (1 + d * below);
    above = 1 + d / above;
    value *= above * below;
    if (std::abs(above * below - 1) < 1e-15) break;
  }
  return value;
}

}  // namespace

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

double t_upper_tail(double t, double df) {
  if (df > 1e12 || !std::isfinite(t * t)) return normal_upper_tail(t);
  if (t < 0) return 1 - t_upper_tail(-t, df);
  const double a = df / 2, rest = t * t / (df + t * t);
  const double front = std::exp(log_gamma_ratio(a) - a * std::log1p(t * t / df)) * std::sqrt(rest) *
                       0.5641895835477563;
  // Each form converges quickly on its own side.
  if (rest > 1.5 / (a + 2.5)) return front * beta_fraction(a, 0.5, 1 - rest) / df;
  return 0.5 - front * beta_fraction(0.5, a, rest);
}

double t_upper_quantile(double chance, double df) {
  const double z = normal_upper_quantile(chance);
  if (df > 1e12 || z == 0 || !std::isfinite(z)) return z;
  if (z < 0) return -t_upper_quantile(1 - chance, df);
  const auto excess = [&](double t) { return std::log(t_upper_tail(t, df) / chance); };
  double beyond = 2 * z;
  while (excess(beyond) > 0) beyond *= 2;
  return find_root(excess, {beyond, excess(beyond)}, {z, excess(z)}, 1e-14 * beyond);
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

double f_upper_tail(double statistic, double df, double denominator_df) {
  if (statistic <= 0) return 1;
  if (denominator_df > 1e9 || std::isinf(statistic))
    return chi_squared_upper_tail(std::min(statistic * df, 1e300), static_cast<std::size_t>(df));
  const double a = denominator_df / 2, b = df / 2, odds = statistic * df / denominator_df;
  // log(Gamma(a + b) / (Gamma(a) Gamma(b))), by halves. lgamma is not safe in threads.
  double log_front = log_gamma_ratio(a) - 0.5723649429247001;
  for (double half = 0.5; half < b; half += 0.5)
    log_front += log_gamma_ratio(a + half) - log_gamma_ratio(half);
  const double rest = odds / (1 + odds);
  const double front = std::exp(log_front - a * std::log1p(odds) + b * std::log(rest));
  if (rest > (b + 1) / (a + b + 2)) return front * beta_fraction(a, b, 1 - rest) / a;
  return 1 - front * beta_fraction(b, a, rest) / b;
}

}  // namespace robincar::detail
