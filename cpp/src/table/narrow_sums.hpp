#pragma once

// The sums of a cell table with few features, patient by patient.

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "rows/quad.hpp"

namespace robincar::detail {

class NarrowSums {
 public:
  static constexpr std::size_t widest = 5;

  NarrowSums(std::size_t cells, std::size_t width)
      : width_(width), counts_(cells), sums_(cells * size_of(width)) {}

  ROBINCAR_OUTLINE void add(const double* const* columns, const std::uint32_t* cells,
                            std::size_t count) {
    vectorized([&] { accumulate<widest>(columns, cells, count); });
  }

  double count(std::size_t cell) const { return static_cast<double>(counts_[cell]); }
  double origin(std::size_t cell, std::size_t s) const { return at(cell, 0, s); }
  double sum(std::size_t cell, std::size_t s) const { return at(cell, 1, s); }
  // For t <= s.
  double product(std::size_t cell, std::size_t s, std::size_t t) const {
    return at(cell, 2 + s, t);
  }
  void clear(std::size_t cell) {
    counts_[cell] = 0;
    std::fill_n(&sums_[cell * size_of(width_)], size_of(width_), Four());
  }

 private:
  struct alignas(32) Four {
    double values[4] = {};
  };

  // A cell has rows: its origin, the sums of deviations, and their products with each deviation.
  static constexpr std::size_t row_size(std::size_t width) { return (width + 3) / 4; }
  static constexpr std::size_t size_of(std::size_t width) { return (2 + width) * row_size(width); }
  double at(std::size_t cell, std::size_t row, std::size_t s) const {
    return sums_[cell * size_of(width_) + row * row_size(width_) + s / 4].values[s % 4];
  }

  // With `Width` known at compile time, the loops unroll and the deviations stay in registers.
  template <std::size_t Width>
  ROBINCAR_INLINE void accumulate(const double* const* columns, const std::uint32_t* cells,
                                  std::size_t count) {
    if constexpr (Width > 1) {
      if (width_ != Width) return accumulate<Width - 1>(columns, cells, count);
    }
    constexpr std::size_t quads = row_size(Width);
    std::array<const double*, Width> column;
    std::copy_n(columns, Width, column.begin());
    Four* sums = sums_.data();
    std::size_t* counts = counts_.data();
    for (std::size_t i = 0; i < count; ++i) {
      Four* cell = sums + cells[i] * size_of(Width);
      const auto value = [&](std::size_t s) { return s < Width ? column[s][i] : 0; };
      const bool is_first = counts[cells[i]]++ == 0;
      std::array<Quad, quads> deviation;
      for (std::size_t q = 0; q < quads; ++q) {
        deviation[q].set(value(4 * q), value(4 * q + 1), value(4 * q + 2), value(4 * q + 3));
        if (is_first) deviation[q].store(cell[q].values);
        Quad origin;
        origin.load(cell[q].values);
        deviation[q].add(-1, origin);
        add_to(cell[quads + q], 1, deviation[q]);
      }
      for (std::size_t s = 0; s < Width; ++s) {
        for (std::size_t q = 0; q <= s / 4; ++q)
          add_to(cell[(2 + s) * quads + q], deviation[s / 4].lanes[s % 4], deviation[q]);
      }
    }
  }

  static ROBINCAR_INLINE void add_to(Four& sums, double factor, const Quad& deviations) {
    Quad total;
    total.load(sums.values);
    total.add(factor, deviations);
    total.store(sums.values);
  }

  std::size_t width_;
  std::vector<std::size_t> counts_;
  std::vector<Four> sums_;
};

}  // namespace robincar::detail
