#include "rows/intake.hpp"

#include <array>
#include <limits>
#include <numeric>
#include <utility>

#include "rows/columns.hpp"
#include "rows/parallel.hpp"

namespace robincar::detail {
namespace {

// Within a span this short, the low bits of a value identify it. So one pass can write them as
// provisional codes before it knows the smallest value.
constexpr std::int64_t span = 1 << 15;

std::int16_t low_bits(std::int64_t value) { return static_cast<std::int16_t>(value & (span - 1)); }
std::size_t slot(std::int64_t value) { return static_cast<std::size_t>(value & (span - 1)); }

struct Seen {
  bool is_short() const {
    return static_cast<std::uint64_t>(highest) - static_cast<std::uint64_t>(lowest) < span;
  }

  std::int64_t lowest = std::numeric_limits<std::int64_t>::max();
  std::int64_t highest = std::numeric_limits<std::int64_t>::min();
  std::vector<std::uint8_t> keys = std::vector<std::uint8_t>(span);
};

ROBINCAR_INLINE void scan(const Column& column, std::size_t begin, std::size_t count,
                          std::int16_t* codes, Seen& seen) {
  visit(column, begin, [&seen, codes, count](auto at) {
    if constexpr (std::is_integral_v<decltype(at(0))>) {
      std::int64_t lowest = seen.lowest, highest = seen.highest;
#pragma omp simd reduction(min : lowest) reduction(max : highest)
      for (std::size_t i = 0; i < count; ++i) {
        const std::int64_t value = at(i);
        lowest = value < lowest ? value : lowest;
        highest = value > highest ? value : highest;
        codes[i] = low_bits(value);
      }
      seen.lowest = lowest;
      seen.highest = highest;
    }
  });
  std::uint8_t* keys = seen.keys.data();
  // Usually every code between the extremes has soon been seen, and none is left to mark.
  if (seen.is_short() && seen.highest - seen.lowest < static_cast<std::int64_t>(count / 4)) {
    std::int64_t steps = 0;
    while (steps <= seen.highest - seen.lowest && keys[slot(seen.lowest + steps)]) ++steps;
    if (steps > seen.highest - seen.lowest) return;
  }
  for (std::size_t i = 0; i < count; ++i) keys[codes[i]] = 1;
}

ROBINCAR_INLINE Summary summarize_block(const double* x, std::size_t count) {
  // Each lane takes one value of a cache line. The arithmetic runs while memory delivers more.
  constexpr std::size_t lanes = 8;
  double sums[lanes] = {}, lows[lanes], highs[lanes];
  std::uint64_t hashes[lanes] = {};
  std::fill_n(lows, lanes, HUGE_VAL);
  std::fill_n(highs, lanes, -HUGE_VAL);
  const auto add = [&](std::size_t lane, std::size_t i) {
    sums[lane] += x[i];
    lows[lane] = x[i] < lows[lane] ? x[i] : lows[lane];
    highs[lane] = x[i] > highs[lane] ? x[i] : highs[lane];
    hashes[lane] += mixed_bits(x[i]) * powers_of_g[i];
  };
  std::size_t row = 0;
  for (; row + lanes <= count; row += lanes) {
    prefetch_next_block(x + row);
#pragma omp simd
    for (std::size_t lane = 0; lane < lanes; ++lane) add(lane, row + lane);
  }
  for (; row < count; ++row) add(0, row);
  const double sum = std::accumulate(sums, sums + lanes, 0.0);
  const Fingerprint fingerprint{std::accumulate(hashes, hashes + lanes, std::uint64_t{0}),
                                powers_of_g[count]};
  if (std::isfinite(sum)) {
    return {count,
            0,
            0,
            sum,
            *std::min_element(lows, lows + lanes),
            *std::max_element(highs, highs + lanes),
            fingerprint};
  }
  Summary summary;
  for (std::size_t i = 0; i < count; ++i) {
    if (std::isfinite(x[i])) {
      summary.merge({1, 0, 0, x[i], x[i], x[i]});
    } else {
      ++(std::isnan(x[i]) ? summary.missing : summary.infinite);
    }
  }
  summary.fingerprint = fingerprint;
  return summary;
}

// A step of the SplitMix64 generator, in which each bit affects all the others.
ROBINCAR_INLINE std::uint64_t scrambled(std::uint64_t bits) {
  bits += 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

}  // namespace

std::optional<std::vector<std::int64_t>> encode_integers(const Column& column, std::size_t rows,
                                                         std::int16_t* codes,
                                                         const Execution& execution) {
  if (column.type() == Column::Type::float64 || column.type() == Column::Type::float32) return {};
  std::vector<std::int64_t> levels;
  if (rows == 0) return levels;
  Seen all;
  reduce_blocks(
      Tasks(rows, 4 * span), execution, [] { return Seen(); },
      [&](Seen& seen, std::size_t begin, std::size_t count) {
        scan(column, begin, count, codes + begin, seen);
      },
      [&](const Seen& seen) {
        all.lowest = std::min(all.lowest, seen.lowest);
        all.highest = std::max(all.highest, seen.highest);
        for (std::int64_t i = 0; all.is_short() && i <= seen.highest - seen.lowest; ++i) {
          all.keys[slot(seen.lowest + i)] |= seen.keys[slot(seen.lowest + i)];
        }
      });
  if (!all.is_short()) return {};

  std::vector<std::int16_t> position(static_cast<std::size_t>(all.highest - all.lowest + 1));
  for (std::size_t i = 0; i < position.size(); ++i) {
    const std::int64_t value = all.lowest + static_cast<std::int64_t>(i);
    position[i] = static_cast<std::int16_t>(levels.size());
    if (all.keys[slot(value)]) levels.push_back(value);
  }
  if (all.lowest != 0 || levels.size() != position.size()) {
    const std::int64_t first = low_bits(all.lowest);
    for_each_block(
        rows, execution, [] { return 0; },
        [&](int, std::size_t begin, std::size_t count) {
          for (std::size_t i = begin; i < begin + count; ++i) {
            codes[i] = position[slot(codes[i] - first)];
          }
        });
  }
  return levels;
}

void Summary::merge(const Summary& other) {
  finite += other.finite;
  missing += other.missing;
  infinite += other.infinite;
  sum += other.sum;
  lowest = std::min(lowest, other.lowest);
  highest = std::max(highest, other.highest);
  fingerprint.merge(other.fingerprint);
}

std::vector<Summary> summarize(const std::vector<Column>& columns, std::size_t rows,
                               const Execution& execution) {
  using Summaries = std::vector<Summary>;
  Summaries total(columns.size());
  reduce_blocks(
      Tasks(rows), execution, [&] { return Summaries(columns.size()); },
      [&](Summaries& part, std::size_t begin, std::size_t count) {
        std::array<double, block_rows> buffer;
        for (std::size_t j = 0; j < columns.size(); ++j) {
          part[j].merge(
              summarize_block(read_values(columns[j], begin, count, buffer.data()), count));
        }
      },
      [&](Summaries& part) {
        for (std::size_t j = 0; j < part.size(); ++j) total[j].merge(part[j]);
        part.assign(part.size(), {});
      });
  return total;
}

Fingerprint fingerprint_of_codes(const Column& codes, const std::vector<double>& keys,
                                 std::size_t rows, const Execution& execution) {
  require(!keys.empty(), "the missing code needs a key");
  std::vector<std::uint64_t> mixed(keys.size());
  std::transform(keys.begin(), keys.end(), mixed.begin(), mixed_bits);
  const std::size_t last = keys.size() - 1;
  Fingerprint total;
  reduce_blocks(
      Tasks(rows), execution, [] { return Fingerprint(); },
      [&](Fingerprint& part, std::size_t begin, std::size_t count) {
        visit(codes, begin, [&](auto at) {
          const auto key = [&](std::size_t i) {
            return mixed[std::min(static_cast<std::size_t>(static_cast<std::int64_t>(at(i))),
                                  last)];
          };
          part.merge(fingerprint_of(key, count));
        });
      },
      [&](Fingerprint& part) { total.merge(std::exchange(part, {})); });
  return total;
}

std::vector<Fingerprint> fingerprints_of_rows(const std::vector<Column>& columns, std::size_t rows,
                                              const Execution& execution) {
  using Fingerprints = std::vector<Fingerprint>;
  Fingerprints total(columns.size());
  reduce_blocks(
      Tasks(rows), execution, [&] { return Fingerprints(columns.size()); },
      [&](Fingerprints& part, std::size_t begin, std::size_t count) {
        std::array<double, block_rows> buffer;
        std::array<std::uint64_t, block_rows> hashes{};
        for (std::size_t j = 0; j < columns.size(); ++j) {
          const double* values = read_values(columns[j], begin, count, buffer.data());
          for (std::size_t i = 0; i < count; ++i)
            part[j].sum += hashes[i] = scrambled(hashes[i] + mixed_bits(values[i]));
        }
      },
      [&](Fingerprints& part) {
        for (std::size_t j = 0; j < part.size(); ++j) total[j].merge(std::exchange(part[j], {}));
      });
  return total;
}

std::vector<Majority> majorities(const Column& values, const Column& arm, std::size_t rows,
                                 std::size_t arms) {
  // A step of a prime does not fall in with blocks or visits.
  std::size_t step = 1;
  while (rows / step > block_rows) step = step == 1 ? 7 : step == 7 ? 61 : 61 * step;
  const std::size_t count = (rows + step - 1) / step;
  std::vector<double> buffer(2 * count);
  const auto sample = [&](const Column& column, double* out) {
    return read_values(
        {column.data(), column.type(), column.stride() * static_cast<std::ptrdiff_t>(step)}, 0,
        count, out);
  };
  std::vector<Majority> by_arm(arms);
  if (count == 0) return by_arm;
  const double *x = sample(values, buffer.data()), *codes = sample(arm, buffer.data() + count);
  const auto is_counted = [&](std::size_t i) {
    return codes[i] >= 0 && codes[i] < static_cast<double>(arms) && !std::isnan(x[i]);
  };
  const auto for_each_patient = [&](const auto& visit_patient) {
    for (std::size_t i = 0; i < count; ++i) {
      if (is_counted(i)) visit_patient(by_arm[static_cast<std::size_t>(codes[i])], x[i]);
    }
  };
  // Each patient without the usual value makes at most two changes from the arm's last patient.
  std::vector<double> last(arms, NAN);
  std::vector<std::size_t> changes(arms);
  for (std::size_t i = 0; i < count; ++i) {
    if (!is_counted(i)) continue;
    const auto a = static_cast<std::size_t>(codes[i]);
    changes[a] += std::exchange(last[a], x[i]) != x[i];
    if (changes[a] > 10 + count / 5) return {};
  }
  // Boyer and Moore's vote, and then the count.
  for_each_patient([](Majority& usual, double value) {
    if (usual.agreeing == 0) usual.value = value;
    usual.agreeing = value == usual.value ? usual.agreeing + 1 : usual.agreeing - 1;
  });
  for (Majority& usual : by_arm) usual.agreeing = 0;
  for_each_patient([](Majority& usual, double value) {
    usual.agreeing += value == usual.value;
    ++usual.patients;
  });
  return by_arm;
}

}  // namespace robincar::detail
