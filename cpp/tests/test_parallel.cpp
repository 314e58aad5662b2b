#include "support.hpp"

using namespace robincar;

struct Stop {};

int main() {
  Trial trial(400000);
  for (const unsigned threads : {0U, 2U, 3U, 16U})
    check_same(trial.table(threads), trial.table(1), 0);

  CellTable table(3, 2, 2);
  CHECK(throws<Stop>([&] { table.add(trial.rows(), {1, [] { throw Stop(); }}); }));
  trial.stratum[300000] = 3;
  CHECK_REFUSED(table.add(trial.rows(), {4, {}}));
  CHECK(table.count(0, 0) == 0);
}
