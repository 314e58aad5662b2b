#pragma once

// A working model's columns do not involve the treatment. Each arm has its own row of
// coefficients for them, and a coefficient that arms share is repeated in every row.

#include <cstddef>
#include <vector>

#include "robincar/rows.hpp"

namespace robincar::detail {

// `values - centre`, or ones if `values` is empty.
struct Regressor {
  Column values;
  double centre = 0;
};

// One column for each level: the regressor where the row has that level, else zero.
struct FactorBlock {
  Column codes;
  std::size_t levels = 0;
  Regressor regressor;
};

// The dense columns come first, then each block's.
struct ModelRows {
  std::size_t columns() const {
    std::size_t total = dense.size();
    for (const auto& block : blocks) total += block.levels;
    return total;
  }
  // The columns before an absorbed block, whose own cross-products are just a diagonal.
  std::size_t head() const { return columns() - (absorb_last ? blocks.back().levels : 0); }

  std::size_t count = 0;
  std::size_t arms = 0;
  Column outcome;
  Column arm;
  Column offset;
  std::vector<Regressor> dense;
  std::vector<FactorBlock> blocks;
  bool absorb_last = false;
  // Sums over the rows take one block of them in this many.
  std::size_t every = 1;
};

}  // namespace robincar::detail
