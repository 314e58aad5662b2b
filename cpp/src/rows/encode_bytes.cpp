#include "rows/encode_bytes.hpp"

#include <cstring>

namespace robincar::detail {
namespace {

constexpr std::size_t most_levels = 1 << 14;
constexpr std::size_t slot_bits = 16;

// A string of up to 16 bytes is identified by its length and its first and last words.
struct Key {
  explicit Key(std::string_view string) : text(string.data()), size(string.size()) {
    if (size >= 8) {
      std::memcpy(&head, text, 8);
      std::memcpy(&tail, text + size - 8, 8);
    } else if (size >= 4) {
      std::memcpy(&head, text, 4);
      std::memcpy(&tail, text + size - 4, 4);
    } else {
      for (std::size_t i = 0; i < size; ++i) head = head << 8 | static_cast<unsigned char>(text[i]);
    }
  }

  std::size_t slot() const {
    constexpr std::uint64_t odd = 0x9e3779b97f4a7c15;
    std::uint64_t hash = (head + size) * odd;
    for (std::size_t i = 8; i + 8 < size; i += 8) {
      std::uint64_t word;
      std::memcpy(&word, text + i, 8);
      hash = ((hash ^ hash >> 32) + word) * odd;
    }
    return static_cast<std::size_t>(((hash ^ hash >> 32) + tail) * odd >> (64 - slot_bits));
  }

  bool operator==(const Key& other) const {
    return head == other.head && tail == other.tail && size == other.size &&
           (size <= 16 || std::memcmp(text, other.text, size) == 0);
  }

  const char* text;
  std::size_t size;
  std::uint64_t head = 0, tail = 0;
};

}  // namespace

std::optional<std::vector<std::size_t>> encode_bytes(
    const std::function<std::string_view(std::size_t)>& string_at, std::size_t rows,
    std::int16_t* codes) {
  std::vector<std::int16_t> slots(std::size_t{1} << slot_bits, -1);
  std::vector<Key> keys;
  std::vector<std::size_t> first_rows;
  for (std::size_t i = 0; i < rows; ++i) {
    const Key key(string_at(i));
    std::size_t slot = key.slot();
    while (slots[slot] >= 0 && !(keys[static_cast<std::size_t>(slots[slot])] == key)) {
      slot = (slot + 1) % slots.size();
    }
    if (slots[slot] < 0) {
      if (keys.size() == most_levels) return {};
      slots[slot] = static_cast<std::int16_t>(keys.size());
      keys.push_back(key);
      first_rows.push_back(i);
    }
    codes[i] = slots[slot];
  }
  return first_rows;
}

}  // namespace robincar::detail
