#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "robincar/rows.hpp"
#include "rows/simd.hpp"

namespace robincar::detail {

// Rows that a kernel holds in its buffers at once.
constexpr std::size_t block_rows = 1024;

// Asks for what a column holds a block later. A hint may point past the column's end.
template <class Value>
ROBINCAR_INLINE void prefetch_next_block(const Value* value) {
  const auto address = reinterpret_cast<std::uintptr_t>(value) + block_rows * sizeof(Value);
  prefetch(reinterpret_cast<const void*>(address));
}

// Where tasks begin and end depends on the problem alone, never on the threads.
struct Tasks {
  // `summary_size` is the number of values in a task's result; merging them must stay cheap.
  explicit Tasks(std::size_t total_rows, std::size_t summary_size = 0)
      : rows(total_rows), rows_each(std::max(least_rows, 2 * summary_size)) {
    // Threads wait for each other after each task, so a very large trial has longer ones.
    rows_each = std::max(rows_each, std::min(rows / 64, 8 * least_rows));
    // A few long tasks are made equal, or the first would leave other threads idle.
    if (rows_each > least_rows && rows > rows_each) rows_each = (rows + count() - 1) / count();
  }
  std::size_t count() const { return (rows + rows_each - 1) / rows_each; }

  static constexpr std::size_t least_rows = 32 * block_rows;
  std::size_t rows;
  std::size_t rows_each;
};

std::size_t worker_count(std::size_t tasks, const Execution& execution);

// Runs work(worker, task) in parallel, and merge(worker) after each, in the order of the tasks.
void run_tasks(std::size_t tasks, std::size_t workers,
               const std::function<void(std::size_t, std::size_t)>& work,
               const std::function<void(std::size_t)>& merge);

// Calls kernel(state, begin, count) for each block of rows, and flush(state) after each task.
// Flushes happen one at a time and in row order, so sums have the same bits for any thread count.
template <class Make, class Kernel, class Flush>
void reduce_blocks(const Tasks& tasks, const Execution& execution, const Make& make_state,
                   const Kernel& kernel, const Flush& flush) {
  struct alignas(64) Slot {
    std::optional<decltype(make_state())> state;
  };
  std::vector<Slot> slots(worker_count(tasks.count(), execution));
  const auto work = [&](std::size_t worker, std::size_t task) {
    auto& state = slots[worker].state;
    if (!state) state.emplace(make_state());
    const std::size_t end = std::min(tasks.rows, (task + 1) * tasks.rows_each);
    for (std::size_t begin = task * tasks.rows_each; begin < end; begin += block_rows) {
      vectorized([&] { kernel(*state, begin, std::min(block_rows, end - begin)); });
      if (worker == 0 && execution.poll && begin / block_rows % 32 == 31) execution.poll();
    }
  };
  run_tasks(tasks.count(), slots.size(), work,
            [&](std::size_t worker) { flush(*slots[worker].state); });
}

template <class Make, class Kernel>
void for_each_block(std::size_t rows, const Execution& execution, const Make& make_state,
                    const Kernel& kernel) {
  reduce_blocks(Tasks(rows), execution, make_state, kernel, [](auto&) {});
}

}  // namespace robincar::detail
