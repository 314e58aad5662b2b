#pragma once

#include <vector>

#include "robincar/matrix.hpp"
#include "robincar/rows.hpp"

namespace robincar {

/// Maps a patient's features x to `intercepts[stratum] + slopes (x - centre)`.
/// Every calibration is such a map.
struct AffineMap {
  /// Outputs by inputs.
  Matrix slopes;
  /// One value for each input. Subtracting it first keeps the digits of large features.
  std::vector<double> centre;
  /// Strata by outputs, or one row for all strata.
  Matrix intercepts;
};

/// The map that applies `first` and then `second`. Inputs of `second` beyond the outputs of
/// `first` become further inputs of the result.
AffineMap compose(const AffineMap& first, const AffineMap& second);

/// Writes each patient's mapped features to `out`, one output after another:
/// output j of patient i is `out[j * rows.count + i]`. The outcome and arm are not read.
void apply(const AffineMap& map, const Rows& rows, double* out, const Execution& execution = {});

}  // namespace robincar
