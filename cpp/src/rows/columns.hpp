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

// The same for a whole column.
std::vector<std::uint32_t> all_codes(const Column& column, std::size_t count, std::size_t levels,
                                     const char* name);
void append_values(const Column& column, std::size_t count, std::vector<double>& values);
std::vector<double> all_values(const Column& column, std::size_t count);

// The column without its first rows. An empty one stays empty.
Column from_row(const Column& column, std::size_t begin);

// The rows ascend.
std::vector<double> values_at(const Column& column, std::size_t count,
                              const std::vector<std::size_t>& rows);
// How often each code occurs.
std::vector<double> code_counts(const std::vector<std::uint32_t>& codes, std::size_t levels);

// Calls visit_row(row, x, y) with each row's values in two columns.
template <class Visit>
void for_each_row(const Column& first, const Column& second, std::size_t count,
                  const Visit& visit_row) {
  constexpr std::size_t at_once = 1024;
  double first_buffer[at_once], second_buffer[at_once];
  for (std::size_t begin = 0; begin < count; begin += at_once) {
    const std::size_t size = std::min(at_once, count - begin);
    const double* x = read_values(first, begin, size, first_buffer);
    const double* y = read_values(second, begin, size, second_buffer);
    for (std::size_t i = 0; i < size; ++i) visit_row(begin + i, x[i], y[i]);
  }
}

std::vector<Column> columns_of(const std::vector<std::vector<double>>& values);
// Columns that lie one after another.
std::vector<Column> columns_in(const double* values, std::size_t columns, std::size_t count);

}  // namespace robincar::detail
