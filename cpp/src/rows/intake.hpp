#pragma once

// The first look at a column: its levels if it holds codes, its range and gaps if it holds values.

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "robincar/rows.hpp"

namespace robincar::detail {

// Writes each row's position among the distinct values, and returns those in ascending order.
// Returns nothing unless the values are integers that span less than 32,768.
std::optional<std::vector<std::int64_t>> encode_integers(const Column& column, std::size_t rows,
                                                         std::int16_t* codes,
                                                         const Execution& execution);

// Of the finite values: their count, sum and range. Of the others: their counts.
struct Summary {
  void merge(const Summary& other);

  std::size_t finite = 0;
  std::size_t missing = 0;
  std::size_t infinite = 0;
  double sum = 0;
  double lowest = HUGE_VAL;
  double highest = -HUGE_VAL;
};

std::vector<Summary> summarize(const std::vector<Column>& columns, std::size_t rows,
                               const Execution& execution);

}  // namespace robincar::detail
