#pragma once

// The re-randomization that a program's request asks for. The scheme and the factors are the
// trial's, and the rest of the design is in the request's fields.

#include "embedding/trial_supply.hpp"
#include "request/rerandomize.hpp"

namespace robincar::detail {

class Replay {
 public:
  // Checks the fields, so that a mistake shows before the trial is analysed.
  Replay(const Fields& request, const TrialShape& shape);

  // A row of Wald statistics for each replicate, with a column for each comparison.
  Matrix statistics(const Fields& request, TrialSupply& supply, std::size_t comparisons) const;

 private:
  Design design_;
  std::uint64_t seed_;
  std::size_t replicates_;
};

// About the replicates whose analysis was refused, if there are any.
std::optional<Warning> failed_replicates_warning(const Matrix& statistics);

}  // namespace robincar::detail
