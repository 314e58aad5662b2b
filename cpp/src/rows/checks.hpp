#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "robincar/affine_map.hpp"
#include "robincar/error.hpp"
#include "rows/simd.hpp"
#include "rows/wording.hpp"

namespace robincar::detail {

// An error that a host with labels can put in its own words. `pattern` is the message with its
// placeholders, `code` names the cause, and `about` holds the arms, columns or contrasts concerned.
class Refusal : public Error {
 public:
  Refusal(const char* cause, const std::string& message, std::vector<std::size_t> concerned = {})
      : Error(with_codes(message)), pattern(message), code(cause), about(std::move(concerned)) {}

  std::string pattern;
  const char* code;
  std::vector<std::size_t> about;
};

[[noreturn]] ROBINCAR_OUTLINE inline void fail(const char* message) { throw Error(message); }

inline void require(bool condition, const char* message) {
  if (!condition) fail(message);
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
