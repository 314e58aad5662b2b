#pragma once

// An analysis of arm means, made again with other arms. It serves the re-randomization test.

#include "adjust/analysis.hpp"
#include "robincar/assignment.hpp"
#include "robincar/contrast.hpp"

namespace robincar::detail {

// The patients in their order of arrival, and how they are assigned.
struct Enrolment {
  Design design;
  std::vector<Factor> factors;
  // Each of the design's arms, as its code in the analysis.
  std::vector<std::int32_t> arms;
};

// A working model that must be fitted to each assignment.
struct Refit {
  ModelRows rows;
  Problem problem;
};

struct Replay {
  const Analysis& analysis;
  // The features that a model gives are replaced, and the others stay.
  Rows rows;
  std::optional<Refit> model;
  Contrast kind;
  std::vector<Comparison> comparisons;
};

// A row of Wald statistics for each seed's assignment. It is NaN where the analysis is refused.
Matrix replayed_statistics(const Replay& replay, const Enrolment& enrolment,
                           const std::vector<std::uint64_t>& seeds, const Execution& execution);

}  // namespace robincar::detail
