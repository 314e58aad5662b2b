#pragma once

#include <vector>

#include "robincar/cell_table.hpp"
#include "robincar/matrix.hpp"
#include "robincar/scheme.hpp"

namespace robincar {

enum class Variance {
  /// The paper's estimator; RobinCar's `variance_type = 1`.
  decomposed,
  /// RobinCar's `variance_type = 2`.
  residual,
  /// RobinCar's `variance_type = 3`.
  within_arm,
  /// A sum of squares. Unlike the three above, it cannot be negative.
  influence,
  /// The same, with each residual as if its patient were left out of the fit. It needs the rows.
  leave_one_out,
  /// For a GLM alone: that of g-computation with the covariates held fixed, from the model-based
  /// covariance of the coefficients or from a Huber-White one. These ignore the design.
  conditional,
  conditional_hc0,
  conditional_hc1,
  conditional_hc3,
  /// `leave_one_out` where the analysis uses strata and they are small: 10 or more, with fewer than
  /// 10 patients for each in the smallest arm. They are then calibrated by their factors' main
  /// effects. Otherwise `small_sample` in a small trial, and `decomposed` in a large one;
  /// docs/choosing.md has the rule.
  automatic,
  /// HC2 with Bell and McCaffrey's degrees of freedom, which intervals and tests then use. It needs
  /// the rows. Where it does not apply, `leave_one_out` is used.
  small_sample,
};

/// Estimates with their covariance matrix (V / n in the paper's notation).
struct Estimate {
  std::vector<double> value;
  Matrix covariance;
};

/// The AIPW estimate of each arm's mean, with a covariance that respects the randomization.
///
/// The table's features are one prediction for each arm; a table without features gives the
/// sample means. Under minimization, strata calibration is applied first, since only then is the
/// variance known. A stratum that lacks an arm counts as simply randomized. A table gives the first
/// four forms of the variance; for the others, see arm_means.hpp.
Estimate estimate(const CellTable& table, Scheme scheme, Variance form = Variance::decomposed);

/// Square roots of the variances. Throws `Error` if one is negative.
std::vector<double> standard_errors(const Estimate& estimate);

}  // namespace robincar
