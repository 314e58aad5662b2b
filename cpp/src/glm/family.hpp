#pragma once

// A GLM's link g, and its variance function V(mu): 1, mu (1 - mu), mu, mu + mu^2 / theta, mu^2 or
// mu^3, in the order of `Distribution`.

#include <cstddef>
#include <optional>
#include <vector>

#include "robincar/family.hpp"
#include "rows/simd.hpp"

namespace robincar::detail {

// The default comes first.
std::vector<Link> links_of(Distribution distribution);

struct Family {
  // The negative binomial with an infinite theta is the Poisson.
  Distribution effective() const;
  bool is_canonical() const;
  bool is_least_squares() const;
  // Where the dispersion is estimated, the variance is proportional to this power of the mean.
  std::optional<int> variance_power() const;
  // Whether finite coefficients can give a probability or a rate that is impossible.
  bool can_leave_range() const;
  // Whether a barrier can find a maximum at the edge of that range.
  bool takes_barrier() const;

  Distribution distribution = Distribution::gaussian;
  Link link = Link::identity;
  // Of the negative binomial, whose variance is mu + mu^2 / theta.
  double theta = 0;
  // Above zero, outcomes are moved this share of the way to 1/2. The likelihood then falls away at
  // the edge of the means' range, which keeps a fit with a log or identity link inside it.
  double barrier = 0;
  // Whether to weigh by the observed information, for Newton's method in place of Fisher's.
  bool newton = false;
};

// The linear predictor that gives this mean. It is not finite where there is none.
double apply_link(Link link, double mean);

// A block's means. Each array has one value for each row.
struct Means {
  double* mu;
  // 1 - mu, with its own digits where mu is near 1.
  double* complement;
  // The derivative of mu by the linear predictor.
  double* slope;
};

ROBINCAR_OUTLINE void invert_link(Link link, const double* eta, std::size_t count,
                                  const Means& means);

struct Discrepancy {
  // Infinite if a mean is outside the family's range.
  double deviance = 0;
  double pearson = 0;
};

// Writes each row's working weight, and the derivative of its log-likelihood by eta.
ROBINCAR_OUTLINE Discrepancy weigh(const Family& family, const double* y, const Means& means,
                                   std::size_t count, double* weight, double* score);

// Overwrites the weights with the observed information, which Newton's method needs at a barrier.
// For the binomial with a log or identity link, and the Poisson with an identity link.
ROBINCAR_OUTLINE void barrier_information(const Family& family, const double* y, const Means& means,
                                          std::size_t count, double* weight);

// Turns Fisher's weights into the observed information, for the probit, cloglog and log links. It
// loses the digits that a fit at the edge of its range would need.
ROBINCAR_OUTLINE void observed_information(const Family& family, const double* eta,
                                           const Means& means, const double* score,
                                           std::size_t count, double* weight);

// The derivative by theta of some patients' negative binomial log-likelihood.
ROBINCAR_OUTLINE double theta_derivative(const double* y, const double* mu, std::size_t count,
                                         double theta);

}  // namespace robincar::detail
