#pragma once

// Four doubles that stay in one register, for kernels that a compiler cannot vectorize unaided.

#include <cstddef>

#include "rows/simd.hpp"

namespace robincar::detail {

struct Quad {
#if defined(__GNUC__)
  // Clang ignores the alignment in a `using`, and then crashes on columns that start anywhere.
  typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
  static_assert(alignof(Lanes) == 8);
  ROBINCAR_INLINE void load(const double* from) { lanes = *reinterpret_cast<const Lanes*>(from); }
  ROBINCAR_INLINE void store(double* to) const { *reinterpret_cast<Lanes*>(to) = lanes; }
  ROBINCAR_INLINE void set(double a, double b, double c, double d) { lanes = Lanes{a, b, c, d}; }
  ROBINCAR_INLINE void add(double factor, const Quad& x) { lanes += factor * x.lanes; }
  ROBINCAR_INLINE void add(const Quad& x, const Quad& y) { lanes += x.lanes * y.lanes; }
  ROBINCAR_INLINE void multiply(const Quad& x) { lanes *= x.lanes; }

  Lanes lanes;
#else
  void load(const double* from) {
    for (std::size_t j = 0; j < 4; ++j) lanes[j] = from[j];
  }
  void store(double* to) const {
    for (std::size_t j = 0; j < 4; ++j) to[j] = lanes[j];
  }
  void set(double a, double b, double c, double d) { *this = {{a, b, c, d}}; }
  void add(double factor, const Quad& x) {
    for (std::size_t j = 0; j < 4; ++j) lanes[j] += factor * x.lanes[j];
  }
  void add(const Quad& x, const Quad& y) {
    for (std::size_t j = 0; j < 4; ++j) lanes[j] += x.lanes[j] * y.lanes[j];
  }
  void multiply(const Quad& x) {
    for (std::size_t j = 0; j < 4; ++j) lanes[j] *= x.lanes[j];
  }

  double lanes[4];
#endif
  ROBINCAR_INLINE double sum() const { return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]); }
};

}  // namespace robincar::detail
