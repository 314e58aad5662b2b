#pragma once

// The sums of a cell table with many features, four products at a time.

#include <array>
#include <vector>

#include "rows/parallel.hpp"
#include "rows/quad.hpp"

namespace robincar::detail {

class WideSums {
 public:
  WideSums(std::size_t cells, std::size_t width)
      : width_(width),
        padded_(width / 4 * 4 + 4),
        cell_size_(padded_ + padded_ * (padded_ + 4) / 2),
        storage_(cells * cell_size_ + block_rows * padded_ + 8),
        first_(cells, none) {
    // A vector that straddles two cache lines costs double.
    rows_ = storage_.data() + (8 - reinterpret_cast<std::uintptr_t>(storage_.data()) / 8 % 8);
    sums_ = rows_ + block_rows * padded_;
    for (std::size_t i = 0; i < block_rows; ++i) rows_[i * padded_] = 1;
  }
  WideSums(WideSums&&) = default;

  ROBINCAR_OUTLINE void add(const double* const* columns, const std::uint32_t* cells,
                            std::size_t count) {
    vectorized([&] {
      if (padded_ == 8) return add_by_patient<2>(columns, cells, count);
      if (padded_ == 12) return add_by_patient<3>(columns, cells, count);
      if (padded_ == 16) return add_by_patient<4>(columns, cells, count);
      add_by_cell(columns, cells, count);
    });
  }

  double count(std::size_t cell) const { return entry(cell, 0, 0); }
  double origin(std::size_t cell, std::size_t s) const { return sums_[cell * cell_size_ + s + 1]; }
  double sum(std::size_t cell, std::size_t s) const { return entry(cell, s + 1, 0); }
  // For t <= s.
  double product(std::size_t cell, std::size_t s, std::size_t t) const {
    return entry(cell, s + 1, t + 1);
  }
  void clear(std::size_t cell) { std::fill_n(sums_ + cell * cell_size_, cell_size_, 0.0); }

 private:
  static constexpr std::size_t piece_rows = 64, group_rows = 32;
  static constexpr std::uint16_t none = block_rows;

  // A cell holds its origin, and then the products of (1, deviations) in tiles of four by four, of
  // which only those on and below the diagonal are kept.
  static constexpr std::size_t place(std::size_t s, std::size_t t) {
    return (s / 4 * (s / 4 + 1) / 2 + t / 4) * 16 + s % 4 * 4 + t % 4;
  }
  double entry(std::size_t cell, std::size_t s, std::size_t t) const {
    return sums_[cell * cell_size_ + padded_ + place(s, t)];
  }

  // Writes each patient's values side by side, after their 1.
  void transpose(const double* const* columns, std::size_t begin, std::size_t end,
                 double* out) const {
    const std::size_t padded = padded_;
    for (std::size_t s = 0; s < width_; ++s) {
      const double* column = columns[s];
      double* to = out + s + 1;
#pragma GCC unroll 4
      for (std::size_t i = begin; i < end; ++i, to += padded) *to = column[i];
    }
  }

  // The cell's memory. Its first patient becomes its origin.
  double* cell_of(std::size_t cell, const double* row) {
    double* origin = sums_ + cell * cell_size_;
    if (origin[padded_] == 0) std::copy_n(row + 1, width_, origin + 1);
    return origin;
  }

  template <std::size_t Quads>
  void add_by_patient(const double* const* columns, const std::uint32_t* cells, std::size_t count) {
    const std::size_t width = width_;
    const bool outgrows_cache = storage_.size() > 1 << 17;
    for (std::size_t begin = 0; begin < count; begin += piece_rows) {
      const std::size_t end = std::min(count, begin + piece_rows);
      transpose(columns, begin, end, rows_);
      const double* row = rows_;
      for (std::size_t i = begin; i < end; ++i, row += 4 * Quads) {
        if (outgrows_cache && i + 4 < count) {
          const double* later = sums_ + cells[i + 4] * cell_size_;
          for (std::size_t line = 0; line < cell_size_; line += 8) prefetch(later + line);
        }
        double *origin = cell_of(cells[i], row), *sums = origin + 4 * Quads;
        Quad deviation[Quads], centre, products;
#pragma GCC unroll 4
        for (std::size_t q = 0; q < Quads; ++q) {
          deviation[q].load(row + 4 * q);
          centre.load(origin + 4 * q);
          deviation[q].add(-1, centre);
        }
#pragma GCC unroll 16
        for (std::size_t s = 0; s < 4 * Quads; ++s) {
          if (s > 4 * Quads - 4 && s > width) break;
#pragma GCC unroll 4
          for (std::size_t q = 0; q <= s / 4; ++q) {
            products.load(sums + place(s, 4 * q));
            products.add(deviation[s / 4].lanes[s % 4], deviation[q]);
            products.store(sums + place(s, 4 * q));
          }
        }
      }
    }
  }

  // A cell's patients are taken together, so that its memory is touched once for all of them.
  void add_by_cell(const double* const* columns, const std::uint32_t* cells, std::size_t count) {
    for (std::size_t begin = 0; begin < count; begin += piece_rows)
      transpose(columns, begin, std::min(count, begin + piece_rows), rows_ + begin * padded_);
    for (std::size_t i = count; i-- > 0;) {
      next_[i] = first_[cells[i]];
      first_[cells[i]] = static_cast<std::uint16_t>(i);
    }
    for (std::size_t i = 0; i < count; ++i) {
      while (first_[cells[i]] != none) add_group(cells[i]);
    }
  }

  void add_group(std::size_t cell) {
    const std::size_t padded = padded_;
    std::size_t row = first_[cell], size = 0;
    double *origin = cell_of(cell, rows_ + row * padded), *sums = origin + padded;
    const double* group[group_rows];
    Quad x, centre, products[4];
    for (; size < group_rows && row != none; row = next_[row]) {
      double* values = rows_ + row * padded;
      for (std::size_t s = 0; s < padded; s += 4) {
        x.load(values + s);
        centre.load(origin + s);
        x.add(-1, centre);
        x.store(values + s);
      }
      group[size++] = values;
    }
    first_[cell] = static_cast<std::uint16_t>(row);
    for (std::size_t s = 0; s < padded; s += 4) {
      for (std::size_t t = 0; t <= s; t += 4, sums += 16) {
        for (std::size_t r = 0; r < 4; ++r) products[r].load(sums + 4 * r);
        for (std::size_t i = 0; i < size; ++i) {
          x.load(group[i] + t);
          for (std::size_t r = 0; r < 4; ++r) products[r].add(group[i][s + r], x);
        }
        for (std::size_t r = 0; r < 4; ++r) products[r].store(sums + 4 * r);
      }
    }
  }

  std::size_t width_, padded_, cell_size_;
  std::vector<double> storage_;
  double *rows_, *sums_;
  // Each cell's patients in the block, as a linked list.
  std::vector<std::uint16_t> first_;
  std::array<std::uint16_t, block_rows> next_{};
};

}  // namespace robincar::detail
