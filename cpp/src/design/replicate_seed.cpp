// O'Neill's fixed-entropy seed sequence, and her PCG generator with the XSL-RR output.

#include "design/replicate_seed.hpp"

#include <array>

namespace robincar::detail {
namespace {

// Hashes words with a multiplier that changes after each.
struct WordHash {
  std::uint32_t operator()(std::uint32_t word) {
    word ^= multiplier;
    multiplier *= step;
    word *= multiplier;
    return word ^ (word >> 16);
  }

  std::uint32_t multiplier, step;
};

void stir(std::uint32_t& word, std::uint32_t other) {
  word = 0xca01f9ddu * word - 0x4973f715u * other;
  word ^= word >> 16;
}

// Not every compiler has a type this wide.
struct Bits128 {
  Bits128 operator+(const Bits128& other) const {
    const std::uint64_t sum = low + other.low;
    return {high + other.high + (sum < low), sum};
  }

  Bits128 operator*(const Bits128& other) const {
    Bits128 total{0, 0}, shifted = *this;
    for (const std::uint64_t half : {other.low, other.high}) {
      for (int bit = 0; bit < 64; ++bit, shifted = shifted + shifted) {
        if ((half >> bit) & 1) total = total + shifted;
      }
    }
    return total;
  }

  std::uint64_t high, low;
};

std::array<std::uint64_t, 4> seed_words(std::uint64_t seed, std::uint32_t replicate) {
  std::array<std::uint32_t, 4> pool{static_cast<std::uint32_t>(seed),
                                    static_cast<std::uint32_t>(seed >> 32)};
  WordHash going_in{0x43b0d7e5, 0x931e8875}, coming_out{0x8b51f9dd, 0x58f38ded};
  for (std::uint32_t& word : pool) word = going_in(word);
  for (std::size_t from = 0; from < pool.size(); ++from) {
    for (std::size_t to = 0; to < pool.size(); ++to) {
      if (from != to) stir(pool[to], going_in(pool[from]));
    }
  }
  for (std::uint32_t& word : pool) stir(word, going_in(replicate));

  std::array<std::uint64_t, 4> words{};
  for (std::size_t i = 0; i < 8; ++i)
    words[i / 2] |= std::uint64_t{coming_out(pool[i % 4])} << (32 * (i % 2));
  return words;
}

}  // namespace

std::uint64_t replicate_seed(std::uint64_t seed, std::uint32_t replicate) {
  const auto words = seed_words(seed, replicate);
  const Bits128 start{words[0], words[1]}, sequence{words[2], words[3]};
  const Bits128 multiplier{2549297995355413924u, 4865540595714422341u};
  const Bits128 increment = sequence + sequence + Bits128{0, 1};
  Bits128 state = increment + start;
  for (int step = 0; step < 2; ++step) state = state * multiplier + increment;
  const std::uint64_t folded = state.high ^ state.low, turn = state.high >> 58;
  return ((folded >> turn) | (folded << ((64 - turn) % 64))) >> 1;
}

}  // namespace robincar::detail
