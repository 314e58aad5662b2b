#pragma once

// Reads blocks of borrowed columns, whatever their type and stride.

#include <cstdint>
#include <string>
#include <type_traits>

#include "robincar/rows.hpp"
#include "rows/checks.hpp"
#include "rows/simd.hpp"

namespace robincar::detail {

// Calls read(at), where at(i) is the value of row `begin + i` in the column's own type.
template <class Read>
ROBINCAR_INLINE void visit(const Column& column, std::size_t begin, const Read& read) {
  const std::ptrdiff_t stride = column.stride();
  const auto typed = [&](auto zero) {
    const auto* first = static_cast<const decltype(zero)*>(column.data()) +
                        static_cast<std::ptrdiff_t>(begin) * stride;
    if (stride == 1) return read([first](std::size_t i) { return first[i]; });
    read([first, stride](std::size_t i) { return first[static_cast<std::ptrdiff_t>(i) * stride]; });
  };
  switch (column.type()) {
    case Column::Type::float64: return typed(double{});
    case Column::Type::float32: return typed(float{});
    case Column::Type::int64: return typed(std::int64_t{});
    case Column::Type::int32: return typed(std::int32_t{});
    case Column::Type::int16: return typed(std::int16_t{});
    case Column::Type::int8: return typed(std::int8_t{});
    case Column::Type::uint8: return typed(std::uint8_t{});
  }
}

// The values of a block: in place if they are adjacent doubles, else converted into `buffer`.
ROBINCAR_OUTLINE const double* read_values(const Column& column, std::size_t begin,
                                           std::size_t count, double* buffer);

// The codes of a block, checked to be below `levels`. An empty column is all zeros.
ROBINCAR_OUTLINE void read_codes(const Column& column, std::size_t begin, std::size_t count,
                                 std::size_t levels, const char* name, std::uint32_t* codes);

}  // namespace robincar::detail
