#pragma once

#include <cstdint>

namespace robincar::detail {

// The seed of one replicate's assignment list. It is the first 63-bit draw of NumPy's generator for
// the seed sequence (seed, replicate), so that C and Python re-randomize alike.
std::uint64_t replicate_seed(std::uint64_t seed, std::uint32_t replicate);

}  // namespace robincar::detail
