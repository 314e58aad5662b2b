#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

namespace robincar::detail {

// Numbers the distinct strings in order of appearance, and returns the first row of each.
// Returns nothing if there are too many for this to be the quick way.
std::optional<std::vector<std::size_t>> encode_bytes(
    const std::function<std::string_view(std::size_t)>& string_at, std::size_t rows,
    std::int16_t* codes);

}  // namespace robincar::detail
