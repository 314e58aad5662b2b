#include "rows/columns.hpp"

namespace robincar::detail {

const double* read_values(const Column& column, std::size_t begin, std::size_t count,
                          double* buffer) {
  require(!column.empty(), "a column of values is a null pointer");
  if (column.type() == Column::Type::float64 && column.stride() == 1) {
    return static_cast<const double*>(column.data()) + begin;
  }
  vectorized([&] {
    visit(column, begin, [buffer, count](auto at) {
#pragma omp simd
      for (std::size_t i = 0; i < count; ++i) buffer[i] = static_cast<double>(at(i));
    });
  });
  return buffer;
}

void read_codes(const Column& column, std::size_t begin, std::size_t count, std::size_t levels,
                const char* name, std::uint32_t* codes) {
  if (column.empty()) {
    if (levels != 1) throw Error(std::string("the ") + name + " codes are a null pointer");
    std::fill_n(codes, count, 0);
    return;
  }
  bool valid = false;
  vectorized([&] {
    visit(column, begin, [&valid, codes, count, levels](auto at) {
      if constexpr (std::is_integral_v<decltype(at(0))>) {
        // Negative codes wrap to large ones.
        using Wide = std::conditional_t<sizeof(at(0)) == 8, std::uint64_t, std::uint32_t>;
        Wide largest = 0;
#pragma omp simd reduction(max : largest)
        for (std::size_t i = 0; i < count; ++i) {
          const auto code = static_cast<Wide>(at(i));
          largest = code > largest ? code : largest;
          codes[i] = static_cast<std::uint32_t>(code);
        }
        valid = largest < levels;
      }
    });
  });
  if (!valid) {
    throw Error(std::string(name) + " codes must be integers from 0 to " +
                std::to_string(static_cast<long long>(levels) - 1));
  }
}

std::vector<std::uint32_t> all_codes(const Column& column, std::size_t count, std::size_t levels,
                                     const char* name) {
  std::vector<std::uint32_t> codes(count);
  read_codes(column, 0, count, levels, name, codes.data());
  return codes;
}

void append_values(const Column& column, std::size_t count, std::vector<double>& values) {
  values.resize(values.size() + count);
  double* out = values.data() + values.size() - count;
  const double* read = read_values(column, 0, count, out);
  if (read != out) std::copy_n(read, count, out);
}

std::vector<Column> columns_of(const std::vector<std::vector<double>>& values) {
  std::vector<Column> columns;
  for (const std::vector<double>& column : values) columns.emplace_back(column.data());
  return columns;
}

std::vector<double> all_values(const Column& column, std::size_t count) {
  std::vector<double> values;
  append_values(column, count, values);
  return values;
}

Column from_row(const Column& column, std::size_t begin) {
  if (column.empty()) return column;
  std::ptrdiff_t bytes = 0;
  visit(column, 0, [&](auto at) { bytes = sizeof(at(0)); });
  const std::ptrdiff_t offset = static_cast<std::ptrdiff_t>(begin) * column.stride() * bytes;
  return {static_cast<const char*>(column.data()) + offset, column.type(), column.stride()};
}

std::vector<double> values_at(const Column& column, std::size_t count,
                              const std::vector<std::size_t>& rows) {
  std::vector<double> values = all_values(column, count);
  for (std::size_t i = 0; i < rows.size(); ++i) values[i] = values[rows[i]];
  values.resize(rows.size());
  return values;
}

std::vector<double> code_counts(const std::vector<std::uint32_t>& codes, std::size_t levels) {
  std::vector<double> counts(levels);
  for (const std::uint32_t code : codes) ++counts[code];
  return counts;
}

std::vector<Column> columns_in(const double* values, std::size_t columns, std::size_t count) {
  std::vector<Column> views;
  for (std::size_t j = 0; j < columns; ++j) views.emplace_back(values + j * count);
  return views;
}

}  // namespace robincar::detail
