#pragma once

#include <cstdint>
#include <functional>

#include "robincar/cell_table.hpp"

namespace robincar::detail {

// Some consecutive patients, as a pass holds them.
struct Block {
  std::size_t begin, count;
  const std::uint32_t *strata, *arms;
  const double* outcome;
  // As the rows hold them, and after the pass's map.
  const double* const* features;
  const double* const* mapped;
};

// Writes the values to tabulate in place of a block's outcomes. Several threads call it at once.
using OutcomeRule = std::function<void(const Block&, double*)>;

// The table of the rows. `map` may be null, and `rule` empty.
CellTable tabulate(std::size_t strata, std::size_t arms, const Rows& rows, const AffineMap* map,
                   const OutcomeRule& rule, const Execution& execution);

}  // namespace robincar::detail
