#pragma once

// A column's fingerprint: the sum of m(x_i) g^i modulo 2^64, where m mixes the bits of a value. It
// changes with any one value and with their order, but not with the type that holds them or with
// where a column is cut into parts. Pickles store it, so its definition must not change.

#include <array>
#include <cstdint>
#include <cstring>

#include "rows/parallel.hpp"

namespace robincar::detail {

struct Fingerprint {
  // Appends the values that follow.
  void merge(const Fingerprint& later) {
    sum += power * later.sum;
    power *= later.power;
  }

  std::uint64_t sum = 0;
  // g to the number of values.
  std::uint64_t power = 1;
};

constexpr std::array<std::uint64_t, block_rows + 1> fingerprint_powers() {
  std::array<std::uint64_t, block_rows + 1> powers{1};
  for (std::size_t i = 1; i <= block_rows; ++i) powers[i] = powers[i - 1] * 0x9e3779b97f4a7c15;
  return powers;
}

inline constexpr auto powers_of_g = fingerprint_powers();

ROBINCAR_INLINE std::uint64_t mixed_bits(double value) {
  std::uint64_t bits;
  // This makes -0 into 0.
  value += 0.0;
  std::memcpy(&bits, &value, sizeof bits);
  // Round numbers differ only in their high bits, which a product would lose.
  return bits ^ (bits >> 32) ^ (bits >> 52);
}

// Of at most a block of values. mixed(i) gives the mixed bits of each.
template <class Mixed>
ROBINCAR_INLINE Fingerprint fingerprint_of(const Mixed& mixed, std::size_t count) {
  std::uint64_t sum = 0;
  for (std::size_t i = 0; i < count; ++i) sum += mixed(i) * powers_of_g[i];
  return {sum, powers_of_g[count]};
}

}  // namespace robincar::detail
