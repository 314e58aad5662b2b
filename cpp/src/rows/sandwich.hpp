#pragma once

#include <cstddef>
#include <vector>

#include "robincar/matrix.hpp"

namespace robincar::detail {

// out = A C A', exactly symmetric. `scratch` spares callers an allocation for each cell.
inline void sandwich(const Matrix& a, const double* c, double* out, std::vector<double>& scratch) {
  const std::size_t outputs = a.rows();
  const std::size_t inputs = a.cols();
  for (std::size_t i = 0; i < outputs; ++i) {
    scratch.assign(inputs, 0.0);
    for (std::size_t s = 0; s < inputs; ++s) {
      if (a(i, s) == 0) continue;
      for (std::size_t t = 0; t < inputs; ++t) scratch[t] += a(i, s) * c[s * inputs + t];
    }
    for (std::size_t j = 0; j <= i; ++j) {
      double sum = 0;
      for (std::size_t t = 0; t < inputs; ++t) sum += scratch[t] * a(j, t);
      out[i * outputs + j] = out[j * outputs + i] = sum;
    }
  }
}

}  // namespace robincar::detail
