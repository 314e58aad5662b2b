#pragma once

#include <cstddef>

namespace robincar::detail {

enum class Distribution { gaussian, binomial, poisson, negative_binomial, gamma, inverse_gaussian };
enum class Link { identity, log, logit, probit, cloglog, inverse, inverse_square, sqrt };

struct Family {
  Distribution distribution;
  Link link;
  // Of the negative binomial, whose variance is mu + mu^2 / theta.
  double theta;
  // Above zero, outcomes are moved this share of the way to 1/2. The likelihood then falls away at
  // the edge of the means' range, which keeps a fit with a log or identity link inside it.
  double barrier = 0;
};

// A block's means. Each array has one value for each row.
struct Means {
  double* mu;
  // 1 - mu, with its own digits where mu is near 1.
  double* complement;
  // The derivative of mu by the linear predictor.
  double* slope;
};

void invert_link(Link link, const double* eta, std::size_t count, const Means& means);

struct Discrepancy {
  // Infinite if a mean is outside the family's range.
  double deviance = 0;
  double pearson = 0;
};

// Writes each row's working weight, and the derivative of its log-likelihood by eta.
Discrepancy weigh(const Family& family, const double* y, const Means& means, std::size_t count,
                  double* weight, double* score);

// Overwrites the weights with the observed information, which Newton's method needs at a barrier.
// For the binomial with a log or identity link, and the Poisson with an identity link.
void observe_information(const Family& family, const double* y, const Means& means,
                         std::size_t count, double* weight);

// The derivative by theta of one negative binomial log-likelihood.
double theta_derivative(double y, double mu, double theta);

}  // namespace robincar::detail
