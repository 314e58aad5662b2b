#pragma once

#include <cstdint>
#include <vector>

#include "robincar/rows.hpp"

namespace robincar::detail {

struct Sorted {
  std::vector<double> values;
  // The row of each value. Equal values keep the order of their rows.
  std::vector<std::uint32_t> rows;
  // For times: how far from one of them a time may lie, and still be that one.
  double tolerance = 0;
};

// In ascending order. The values must be finite.
Sorted sorted(const Column& column, std::size_t count);

// The same, with times that differ only by rounding made equal.
Sorted sorted_times(const Column& column, std::size_t count);

}  // namespace robincar::detail
