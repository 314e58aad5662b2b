#pragma once

#include <cstddef>
#include <vector>

#include "robincar/estimate.hpp"

namespace robincar {

enum class Contrast {
  difference,
  ratio,
  odds_ratio,
  log_ratio,
  log_odds_ratio,
  /// For means of natural logarithms: the ratio of the geometric means.
  geometric_ratio,
};

struct Comparison {
  std::size_t arm;
  std::size_t reference;
};

/// Compares pairs of arm means. Throws `Error` where a mean is outside the contrast's domain.
Estimate contrast(const Estimate& means, Contrast kind, const std::vector<Comparison>& comparisons);

/// Compares each other arm, in order, with `reference`.
Estimate contrast(const Estimate& means, Contrast kind, std::size_t reference = 0);

/// The covariance of a function of the means, from its Jacobian (outputs by arms).
Matrix delta_method(const Matrix& covariance, const Matrix& jacobian);

}  // namespace robincar
