#pragma once

// The sums of a cell table with few features, patient by patient.

#include <array>
#include <cstdint>
#include <vector>

#include "rows/simd.hpp"

namespace robincar::detail {

class NarrowSums {
 public:
  static constexpr std::size_t widest = 5;

  NarrowSums(std::size_t cells, std::size_t width) : width_(width), sums_(cells * size_of(width)) {}

  ROBINCAR_OUTLINE void add(const double* const* columns, const std::uint32_t* cells,
                            std::size_t count) {
    vectorized([&] { accumulate<widest>(columns, cells, count); });
  }

  double count(std::size_t cell) const { return at(cell)[0]; }
  double origin(std::size_t cell, std::size_t s) const { return at(cell)[1 + s]; }
  double sum(std::size_t cell, std::size_t s) const { return at(cell)[1 + width_ + s]; }
  // For t <= s.
  double product(std::size_t cell, std::size_t s, std::size_t t) const {
    return at(cell)[1 + 2 * width_ + s * (s + 1) / 2 + t];
  }
  void clear(std::size_t cell) {
    std::fill_n(&sums_[cell * size_of(width_)], size_of(width_), 0.0);
  }

 private:
  // A cell holds its count, origin, sums of deviations, and the lower triangle of their products.
  static constexpr std::size_t size_of(std::size_t width) {
    return 1 + 2 * width + width * (width + 1) / 2;
  }
  const double* at(std::size_t cell) const { return &sums_[cell * size_of(width_)]; }

  // With `Width` known at compile time, the loops unroll and the deviations stay in registers.
  template <std::size_t Width>
  ROBINCAR_INLINE void accumulate(const double* const* columns, const std::uint32_t* cells,
                                  std::size_t count) {
    if constexpr (Width > 1) {
      if (width_ != Width) return accumulate<Width - 1>(columns, cells, count);
    }
    std::array<double, Width> deviation;
    double* sums = sums_.data();
    for (std::size_t i = 0; i < count; ++i) {
      double* cell = sums + cells[i] * size_of(Width);
      double* origin = cell + 1;
      if (cell[0] == 0) {
        for (std::size_t s = 0; s < Width; ++s) origin[s] = columns[s][i];
      }
      for (std::size_t s = 0; s < Width; ++s) deviation[s] = columns[s][i] - origin[s];
      cell[0] += 1;
      double* sum = origin + Width;
      for (std::size_t s = 0; s < Width; ++s) *sum++ += deviation[s];
      for (std::size_t s = 0; s < Width; ++s) {
        for (std::size_t t = 0; t <= s; ++t) *sum++ += deviation[s] * deviation[t];
      }
    }
  }

  std::size_t width_;
  std::vector<double> sums_;
};

}  // namespace robincar::detail
