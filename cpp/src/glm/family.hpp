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

// The derivative by theta of one negative binomial log-likelihood.
double theta_derivative(double y, double mu, double theta);

}  // namespace robincar::detail
