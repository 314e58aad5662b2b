#include "rows/parallel.hpp"

#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>

namespace robincar::detail {

std::size_t worker_count(std::size_t tasks, const Execution& execution) {
  if (tasks < 2) return 1;
  const unsigned threads =
      execution.threads > 0 ? execution.threads : std::thread::hardware_concurrency();
  return std::clamp<std::size_t>(threads, 1, tasks);
}

// Threads live for one call. A pool would be dead in the child of a fork.
void run_tasks(std::size_t tasks, std::size_t workers,
               const std::function<void(std::size_t, std::size_t)>& work,
               const std::function<void(std::size_t)>& merge) {
  if (workers == 1) {
    for (std::size_t task = 0; task < tasks; ++task) {
      work(0, task);
      merge(0);
    }
    return;
  }
  std::atomic<std::size_t> started{0};
  std::atomic<std::size_t> merged{0};
  std::mutex mutex;
  std::condition_variable turn;
  std::exception_ptr failure;

  const auto run = [&](std::size_t worker) {
    try {
      for (std::size_t task = started++; task < tasks; task = started++) {
        work(worker, task);
        // The turn usually comes sooner than a sleeping thread would wake.
        for (int spin = 0; spin < 200 && merged != task; ++spin) std::this_thread::yield();
        std::unique_lock lock(mutex);
        turn.wait(lock, [&] { return merged == task || failure; });
        if (failure) return;
        merge(worker);
        ++merged;
        turn.notify_all();
      }
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      turn.notify_all();
    }
  };

  std::vector<std::thread> threads;
  threads.reserve(workers - 1);
  try {
    for (std::size_t worker = 1; worker < workers; ++worker) threads.emplace_back(run, worker);
  } catch (const std::exception&) {
    // Out of threads or of memory. Those that started must be joined, and give the same answer.
  }
  run(0);
  for (auto& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace robincar::detail
