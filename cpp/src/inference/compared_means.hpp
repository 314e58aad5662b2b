#pragma once

#include "inference/tested.hpp"

namespace robincar::detail {

// Arm means, with all that their contrasts need.
struct ComparedMeans {
  // A weighted sum of the means for each row of the Jacobian, or what varies as those do.
  Tested by_delta_method(Vector values, const Matrix& jacobian) const;
  Tested compared(Contrast kind, const std::vector<Comparison>& comparisons) const;

  Estimate estimate;
  // The outcome of each arm in which it does not vary, and NaN for the others.
  Vector constants;
  std::optional<Freedom> freedom = {};
  // Whether a ratio may be 0 or infinite, since the score test can then still find its limit.
  bool count_events = false;
};

}  // namespace robincar::detail
