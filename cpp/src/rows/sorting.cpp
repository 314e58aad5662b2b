#include "rows/sorting.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

#include "rows/columns.hpp"

namespace robincar::detail {
namespace {

// Times this close, as a share of their mean, are one time: the tolerance of R's survival package.
constexpr double tie_tolerance = 1.4901161193847656e-8;
constexpr std::size_t digit_bits = 11, least_for_radix = 2048;

// It has the order of the value, to single precision.
std::uint64_t coarse_key(double value) {
  const float rounded = static_cast<float>(std::clamp(value, -1e38, 1e38)) + 0.0F;
  std::uint32_t bits;
  std::memcpy(&bits, &rounded, sizeof bits);
  return bits >> 31 ? ~bits : bits | 0x80000000U;
}

// By their upper halves, in three stable passes.
void sort_by_key(std::vector<std::uint64_t>& items) {
  if (items.size() < least_for_radix) return std::sort(items.begin(), items.end());
  std::vector<std::uint64_t> moved(items.size());
  for (std::size_t shift = 32; shift < 64; shift += digit_bits) {
    std::array<std::uint32_t, (1 << digit_bits) + 1> next{};
    const auto digit = [shift](std::uint64_t item) {
      return item >> shift & ((1 << digit_bits) - 1);
    };
    for (const std::uint64_t item : items) ++next[digit(item) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const std::uint64_t item : items) moved[next[digit(item)]++] = item;
    items.swap(moved);
  }
}

}  // namespace

Sorted sorted(const Column& column, std::size_t count) {
  require(count <= UINT32_MAX, "there are too many patients to sort");
  Sorted result{std::vector<double>(count), std::vector<std::uint32_t>(count)};
  std::vector<double> buffer(
      column.type() == Column::Type::float64 && column.stride() == 1 ? 0 : count);
  const double* values = read_values(column, 0, count, buffer.data());
  require_finite(values, count);
  std::vector<std::uint64_t> items(count);
  for (std::size_t i = 0; i < count; ++i) items[i] = coarse_key(values[i]) << 32 | i;
  sort_by_key(items);
  for (std::size_t i = 0; i < count; ++i) {
    result.rows[i] = static_cast<std::uint32_t>(items[i]);
    result.values[i] = values[result.rows[i]];
  }
  // Values that single precision cannot tell apart.
  for (std::size_t begin = 0, end = 1; begin < count; begin = end++) {
    while (end < count && items[end] >> 32 == items[begin] >> 32) ++end;
    if (std::is_sorted(result.values.data() + begin, result.values.data() + end)) continue;
    std::sort(result.rows.data() + begin, result.rows.data() + end, [&](auto i, auto j) {
      return values[i] < values[j] || (values[i] == values[j] && i < j);
    });
    for (std::size_t i = begin; i < end; ++i) result.values[i] = values[result.rows[i]];
  }
  return result;
}

Sorted sorted_times(const Column& column, std::size_t count) {
  Sorted result = sorted(column, count);
  std::vector<double>& times = result.values;
  double total = 0;
  for (const double time : times) total += std::abs(time);
  const double tolerance = tie_tolerance * total / static_cast<double>(count);
  double widest = 0;
  for (std::size_t i = count; i-- > 1;) {
    if (times[i] - times[i - 1] > tolerance) continue;
    widest = std::max(widest, times[i] - times[i - 1]);
    times[i - 1] = times[i];
  }
  result.tolerance = tolerance + widest;
  return result;
}

}  // namespace robincar::detail
