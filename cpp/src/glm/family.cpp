#include "glm/family.hpp"

#include <array>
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
    const double patient_deviance = deviance_of(y[i], mu, complement);
    weight[i] = slope * (slope * precision);
    score[i] = residual * (slope * precision);
    pearson += residual * residual * precision;
    deviance += variance > 0 ? patient_deviance : HUGE_VAL;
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
        return with([limits = Limits(-300, 700)](double x) {
          const double mu = vector_exp(limits.clamped(x));
          return Mean{mu, 1 - mu, mu};
        });
      case Link::logit:
        return with([limits = Limits(-300, 300)](double x) {
          const double odds = vector_exp(limits.clamped(x));
          const double complement = 1 / (1 + odds);
          return Mean{odds * complement, complement, odds * complement * complement};
        });
      case Link::probit:
        return with([limits = Limits(-24, 24)](double x) {
          const double z = limits.clamped(x) * 0.7071067811865476;
          const double bell = vector_exp(-z * z), tail = bell * vector_scaled_erfc(std::abs(z)) / 2;
          return Mean{z < 0 ? tail : 1 - tail, z < 0 ? 1 - tail : tail, 0.3989422804014327 * bell};
        });
      case Link::cloglog:
        return with([limits = Limits(-300, 5.7)](double x) {
          const double rate = vector_exp(limits.clamped(x));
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
              return 2 * (y_log_ratio(y, mu) - (y + theta) * vector_log1p((y - mu) / (mu + theta)));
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

void barrier_information(const Family& family, const double* y, const Means& means,
                         std::size_t count, double* weight) {
  const bool binomial = family.distribution == Distribution::binomial;
  for (std::size_t i = 0; i < count; ++i) {
    const double mu = means.mu[i], rest = means.complement[i];
    const double of_failure = binomial ? (1 - y[i]) / (rest * rest) : 0;
    weight[i] = family.link == Link::log ? mu * of_failure : y[i] / (mu * mu) + of_failure;
  }
}

// The score is (y - mu) times slope / variance. Fisher's weight leaves out the derivative of that
// factor, whose expectation is zero.
void observed_information(const Family& family, const double* eta, const Means& means,
                          const double* score, std::size_t count, double* weight) {
  // The variance's relative derivative by the mean is power / mu + 1 / rest.
  const bool binomial = family.distribution == Distribution::binomial;
  const double power = family.variance_power().value_or(1), theta = family.theta;
  const bool overdispersed = family.effective() == Distribution::negative_binomial;
  vectorized([&] {
    // `bend` is the slope's relative derivative by eta.
    const auto with = [&](auto bend) {
      ROBINCAR_INDEPENDENT
      for (std::size_t i = 0; i < count; ++i) {
        const double mu = means.mu[i], slope = means.slope[i];
        const double rest = binomial ? -means.complement[i] : overdispersed ? mu + theta : HUGE_VAL;
        weight[i] -= score[i] * (bend(i) - slope * (power / mu + 1 / rest));
      }
    };
    switch (family.link) {
      case Link::probit: return with([&](std::size_t i) { return -eta[i]; });
      case Link::cloglog:
        return with([&](std::size_t i) { return 1 - means.slope[i] / means.complement[i]; });
      case Link::log: return with([](std::size_t) { return 1.0; });
      // With the other links the weights stay Fisher's.
      default: return;
    }
  });
}

// The usual terms are of order 1 / theta and cancel; these are each of order 1 / theta^2.
double theta_derivative(const double* y, const double* mu, std::size_t count, double theta) {
  double sum = 0;
  vectorized([&] {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (std::size_t i = 0; i < count; ++i) {
      const double excess = (y[i] - mu[i]) / (mu[i] + theta);
      total += vector_log1p(excess) - excess;
    }
    sum = total;
  });
  const double of_zero = digamma_less_log(theta);
  const auto of_count = [&](double events) { return digamma_less_log(events + theta) - of_zero; };
  // Most counts are small whole numbers, and each of those needs its digamma only once.
  std::array<std::uint32_t, 256> times{};
  for (std::size_t i = 0; i < count; ++i) {
    const auto whole = static_cast<std::uint32_t>(std::min(y[i], 255.0));
    if (whole == y[i]) {
      ++times[whole];
    } else {
      sum += of_count(y[i]);
    }
  }
  for (std::uint32_t events = 1; events < times.size(); ++events) {
    if (times[events] > 0) sum += times[events] * of_count(events);
  }
  return sum;
}

}  // namespace robincar::detail
