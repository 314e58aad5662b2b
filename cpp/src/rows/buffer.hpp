#pragma once

#include <cstdint>
#include <memory>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace robincar::detail {

// Some numbers for each patient, which their maker is about to write. Copies share them. A vector
// would first fill them with zeros on one thread, which takes longer than most passes.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) : values_(new double[size]) {
#if defined(__linux__)
    // With small pages, the first write to each costs more than computing its values.
    constexpr std::uintptr_t page = 4096, least_bytes = 1 << 22;
    const auto start = reinterpret_cast<std::uintptr_t>(data()) / page * page + page;
    if (size * sizeof(double) >= least_bytes)
      madvise(reinterpret_cast<void*>(start), size * sizeof(double) - page, MADV_HUGEPAGE);
#endif
  }

  double* data() const { return values_.get(); }
  bool empty() const { return !values_; }

 private:
  std::shared_ptr<double[]> values_;
};

}  // namespace robincar::detail
