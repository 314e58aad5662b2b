#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

namespace robincar::detail {

// The standard fixes the engine's output but not that of its distributions, so these are our own.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  // Uniform on 0, ..., bound - 1.
  std::uint64_t below(std::uint64_t bound) {
    std::uint64_t draw = engine_();
    // The lowest draws would make small remainders more likely. The first test spares a division.
    while (draw < bound && draw < (0 - bound) % bound) draw = engine_();
    return draw % bound;
  }

  bool chance(double probability) {
    return static_cast<double>(engine_() >> 11) * 0x1p-53 < probability;
  }

  // An index i with a chance of weight(i) / total.
  template <class Weight>
  std::size_t weighted(std::uint64_t total, const Weight& weight) {
    std::uint64_t draw = below(total);
    std::size_t index = 0;
    for (; draw >= weight(index); ++index) draw -= weight(index);
    return index;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace robincar::detail
