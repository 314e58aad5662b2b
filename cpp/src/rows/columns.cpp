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

}  // namespace robincar::detail
