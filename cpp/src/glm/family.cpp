#include "glm/family.hpp"

#include <cmath>

#include "glm/vector_math.hpp"
#include "inference/distributions.hpp"

namespace robincar::detail {
namespace {

struct Mean {
  double mu, complement, slope;
};

template <class Inverse>
ROBINCAR_INLINE void invert(const double* eta, std::size_t count, Means out, Inverse inverse) {
  ROBINCAR_INDEPENDENT
  for (std::size_t i = 0; i < count; ++i) {
    const Mean mean = inverse(eta[i]);
    out.mu[i] = mean.mu;
    out.complement[i] = mean.complement;
    out.slope[i] = mean.slope;
  }
}

// y log(y / mu), which is 0 at y = 0.
ROBINCAR_INLINE double y_log_ratio(double y, double mu) { return y * vector_log(y / mu); }

// For outcomes between 0 and 1.
ROBINCAR_INLINE bool is_binary(const double* y, std::size_t count) {
  double inside = 0;
#pragma omp simd reduction(+ : inside)
  for (std::size_t i = 0; i < count; ++i) inside += y[i] * (1 - y[i]);
  return inside == 0;
}

// `variance` is not positive where the mean is out of range.
template <class VarianceOf, class ResidualOf, class DevianceOf>
ROBINCAR_INLINE Discrepancy weigh_with(const double* y, Means means, std::size_t count,
                                       double* weight, double* score, VarianceOf variance_of,
                                       ResidualOf residual_of, DevianceOf deviance_of) {
  double deviance = 0, pearson = 0;
#pragma omp simd reduction(+ : deviance, pearson)
  for (std::size_t i = 0; i < count; ++i) {
    const double mu = means.mu[i], complement = means.complement[i], slope = means.slope[i];
    const double variance = variance_of(mu, complement);
    const double precision = 1 / variance;
    const double residual = residual_of(y[i], mu, complement);
    const double own = deviance_of(y[i], mu, complement);
    weight[i] = slope * (slope * precision);
    score[i] = residual * (slope * precision);
    pearson += residual * residual * precision;
    deviance += variance > 0 ? own : HUGE_VAL;
  }
  return {std::isnan(deviance + pearson) ? HUGE_VAL : deviance, pearson};
}

// digamma(x) - log(x), which keeps its digits for large x.
double digamma_less_log(double x) {
  double sum = 0;
  double raised = x;
  for (; raised < 15; raised += 1) sum -= 1 / raised;
  if (raised != x) sum += std::log(raised / x);
  const double s = 1 / (raised * raised);
  return sum - 0.5 / raised -
         s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s * (1.0 / 240 - s / 132))));
}

}  // namespace

std::vector<Link> links_of(Distribution distribution) {
  switch (distribution) {
    case Distribution::gaussian: return {Link::identity, Link::log, Link::inverse};
    case Distribution::binomial:
      return {Link::logit, Link::probit, Link::cloglog, Link::log, Link::identity};
    case Distribution::poisson:
    case Distribution::negative_binomial: return {Link::log, Link::identity, Link::sqrt};
    case Distribution::gamma: return {Link::inverse, Link::log, Link::identity};
    case Distribution::inverse_gaussian: break;
  }
  return {Link::inverse_square, Link::inverse, Link::log, Link::identity};
}

Distribution Family::effective() const {
  const bool limit = distribution == Distribution::negative_binomial && std::isinf(theta);
  return limit ? Distribution::poisson : distribution;
}

bool Family::is_canonical() const {
  return effective() != Distribution::negative_binomial && link == links_of(distribution)[0];
}

bool Family::is_least_squares() const {
  return distribution == Distribution::gaussian && link == Link::identity;
}

std::optional<int> Family::variance_power() const {
  if (distribution == Distribution::gaussian) return 0;
  if (distribution == Distribution::gamma) return 2;
  if (distribution == Distribution::inverse_gaussian) return 3;
  return {};
}

bool Family::can_leave_range() const {
  const bool log_binomial = distribution == Distribution::binomial && link == Link::log;
  return !variance_power() && (log_binomial || link == Link::identity || link == Link::sqrt);
}

bool Family::takes_barrier() const {
  return can_leave_range() && distribution != Distribution::negative_binomial && link != Link::sqrt;
}

double apply_link(Link link, double mean) {
  switch (link) {
    case Link::identity: return mean;
    case Link::log: return std::log(mean);
    case Link::logit: return std::log(mean / (1 - mean));
    case Link::probit: return -normal_upper_quantile(mean);
    case Link::cloglog: return std::log(-std::log1p(-mean));
    case Link::inverse: return 1 / mean;
    case Link::inverse_square: return 1 / (mean * mean);
    case Link::sqrt: break;
  }
  return std::sqrt(mean);
}

// The clamps keep probabilities and their squares away from underflow.
void invert_link(Link link, const double* eta, std::size_t count, const Means& means) {
  vectorized([&] {
    const auto with = [&](auto inverse) { invert(eta, count, means, inverse); };
    switch (link) {
      case Link::identity: return with([](double x) { return Mean{x, 1 - x, 1}; });
      case Link::log:
        return with([](double x) {
          const double mu = vector_exp(clamped(x, -300, 700));
          return Mean{mu, 1 - mu, mu};
        });
      case Link::logit:
        return with([](double x) {
          const double odds = vector_exp(clamped(x, -300, 300));
          const double complement = 1 / (1 + odds);
          return Mean{odds * complement, complement, odds * complement * complement};
        });
      case Link::probit:
        return with([](double x) {
          const double z = clamped(x, -24, 24) * 0.7071067811865476;
          return Mean{std::erfc(-z) / 2, std::erfc(z) / 2, 0.3989422804014327 * vector_exp(-z * z)};
        });
      case Link::cloglog:
        return with([](double x) {
          const double rate = vector_exp(clamped(x, -300, 5.7));
          const double complement = vector_exp(-rate);
          return Mean{-std::expm1(-rate), complement, rate * complement};
        });
      case Link::inverse:
        return with([](double x) { return Mean{1 / x, 1 - 1 / x, -1 / (x * x)}; });
      case Link::inverse_square:
        return with([](double x) {
          const double mu = 1 / std::sqrt(x);
          return Mean{mu, 1 - mu, -mu * mu * mu / 2};
        });
      case Link::sqrt: return with([](double x) { return Mean{x * x, 1 - x * x, 2 * x}; });
    }
  });
}

Discrepancy weigh(const Family& family, const double* outcome, const Means& means,
                  std::size_t count, double* weight, double* score) {
  Discrepancy result;
  vectorized([&] {
    const auto with = [&](auto variance, auto deviance) {
      result = weigh_with(
          outcome, means, count, weight, score, variance,
          [](double y, double mu, double) { return y - mu; }, deviance);
    };
    const auto binomial = [&](auto deviance) {
      result = weigh_with(
          outcome, means, count, weight, score, [](double mu, double rest) { return mu * rest; },
          [](double y, double mu, double rest) { return y * rest - (1 - y) * mu; }, deviance);
    };
    const double theta = family.theta;
    switch (family.effective()) {
      case Distribution::gaussian:
        return with([](double, double) { return 1.0; },
                    [](double y, double mu, double) { return (y - mu) * (y - mu); });
      case Distribution::binomial:
        // With outcomes of 0 and 1 alone, one of the two logarithms can be spared.
        if (is_binary(outcome, count)) {
          return binomial(
              [](double y, double mu, double rest) { return -2 * vector_log(y > 0 ? mu : rest); });
        }
        return binomial([](double y, double mu, double rest) {
          return 2 * (y_log_ratio(y, mu) + y_log_ratio(1 - y, rest));
        });
      case Distribution::poisson:
        return with(
            [](double mu, double) { return mu; },
            [](double y, double mu, double) { return 2 * (y_log_ratio(y, mu) - (y - mu)); });
      case Distribution::negative_binomial:
        return with(
            [theta](double mu, double) { return mu + mu * std::abs(mu) / theta; },
            [theta](double y, double mu, double) {
              return 2 * (y_log_ratio(y, mu) - (y + theta) * std::log1p((y - mu) / (mu + theta)));
            });
      case Distribution::gamma:
        return with(
            [](double mu, double) { return mu * std::abs(mu); },
            [](double y, double mu, double) { return 2 * (y / mu - 1 - vector_log(y / mu)); });
      case Distribution::inverse_gaussian:
        return with([](double mu, double) { return mu * mu * mu; },
                    [](double y, double mu, double) { return (y / mu - 1) * (y / mu - 1) / y; });
    }
  });
  return result;
}

void observe_information(const Family& family, const double* y, const Means& means,
                         std::size_t count, double* weight) {
  const bool binomial = family.distribution == Distribution::binomial;
  for (std::size_t i = 0; i < count; ++i) {
    const double mu = means.mu[i], rest = means.complement[i];
    const double of_failure = binomial ? (1 - y[i]) / (rest * rest) : 0;
    weight[i] = family.link == Link::log ? mu * of_failure : y[i] / (mu * mu) + of_failure;
  }
}

// The usual terms are of order 1 / theta and cancel; these are each of order 1 / theta^2.
double theta_derivative(double y, double mu, double theta) {
  const double excess = (y - mu) / (mu + theta);
  const double counts = y == 0 ? 0 : digamma_less_log(y + theta) - digamma_less_log(theta);
  return counts + (std::log1p(excess) - excess);
}

}  // namespace robincar::detail
