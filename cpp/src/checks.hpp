#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "robincar/affine_map.hpp"
#include "robincar/error.hpp"

namespace robincar::detail {

inline void require(bool condition, const char* message) {
  if (!condition) throw Error(message);
}

inline bool all_finite(const double* values, std::size_t count) {
  return std::all_of(values, values + count, [](double x) { return std::isfinite(x); });
}

inline void require_finite(const double* values, std::size_t count) {
  if (!all_finite(values, count)) {
    throw NonFiniteError("a value is missing, infinite or too large to square");
  }
}

inline void require_fits(const AffineMap& map, std::size_t inputs, std::size_t strata) {
  require(map.slopes.cols() == inputs && map.centre.size() == inputs,
          "the map does not take this number of features");
  require(map.intercepts.cols() == map.slopes.rows(), "the map needs an intercept for each output");
  require(strata > 0 && (map.intercepts.rows() == 1 || map.intercepts.rows() == strata),
          "the map was made for another number of strata");
}

}  // namespace robincar::detail
