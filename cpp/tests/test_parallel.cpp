#include <new>

#include "support.hpp"

using namespace robincar;

struct Stop {};

// The allocation with this number, on this thread, fails.
thread_local long allocations_left = -1;

void* operator new(std::size_t size) {
  void* memory = allocations_left-- == 0 ? nullptr : std::malloc(size);
  if (!memory) throw std::bad_alloc();
  return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

// It throws or, if only a thread could not start, gives the right answer. It never aborts.
void any_allocation_may_fail(const Trial& trial) {
  const CellTable expected = trial.table();
  const Rows rows = trial.rows();
  for (long failing = 0; failing < 30; ++failing) {
    CellTable table(3, 2, 2);
    allocations_left = failing;
    const bool failed = throws<std::bad_alloc>([&] { table.add(rows, {3, {}}); });
    allocations_left = -1;
    check_same(table, failed ? CellTable(3, 2, 2) : expected, 0);
  }
}

int main() {
  any_allocation_may_fail(Trial(100000));
  Trial trial(400000);
  for (const unsigned threads : {0U, 2U, 3U, 16U})
    check_same(trial.table(threads), trial.table(1), 0);

  CellTable table(3, 2, 2);
  CHECK(throws<Stop>([&] { table.add(trial.rows(), {1, [] { throw Stop(); }}); }));
  trial.stratum[300000] = 3;
  CHECK_REFUSED(table.add(trial.rows(), {4, {}}));
  CHECK(table.count(0, 0) == 0);
}
