#include "robincar/assignment.hpp"
#include "support.hpp"

using namespace robincar;

void blocks_hold_the_allocation() {
  const Trial trial(3000);
  Design design;
  design.scheme = Scheme::permuted_block;
  design.allocation = {2, 4};
  design.block_sizes = {3};
  std::vector<std::int32_t> arms(3000);
  assign(design, {{trial.stratum.data(), 3}}, arms.size(), 1, arms.data());
  int seen[3] = {}, treated[3] = {};
  for (std::size_t i = 0; i < arms.size(); ++i) {
    const int z = trial.stratum[i];
    treated[z] += arms[i];
    if (++seen[z] % 3 == 0) CHECK(3 * treated[z] == 2 * seen[z]);
  }
  CHECK_REFUSED(assign(design, {{trial.stratum.data(), 2}}, arms.size(), 1, arms.data()));
  design.block_sizes = {4};
  CHECK_REFUSED(assign(design, {}, arms.size(), 1, arms.data()));
  design.scheme = Scheme::urn;
  CHECK_REFUSED(assign(design, {}, arms.size(), 1, arms.data()));
}

void certain_minimization_alternates_in_pairs() {
  for (const Imbalance imbalance : {Imbalance::range, Imbalance::sd}) {
    const Design design{Scheme::minimization, {1, 1}, {}, 1, imbalance, {}};
    std::int32_t arms[100];
    assign(design, {}, 100, 7, arms);
    for (int i = 0; i < 100; i += 2) CHECK(arms[i] != arms[i + 1]);
  }
}

// The C++ standard gives this engine's 10,000th output for this seed: 9981545732273789042.
void the_list_follows_the_standard_engine() {
  Design design;
  design.allocation.assign(512, 1);
  std::vector<std::int32_t> arms(10000);
  assign(design, {}, arms.size(), 5489, arms.data());
  CHECK(arms.back() == static_cast<std::int32_t>(9981545732273789042ULL % 512));
}

int main() {
  blocks_hold_the_allocation();
  certain_minimization_alternates_in_pairs();
  the_list_follows_the_standard_engine();
}
