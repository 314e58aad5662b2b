#pragma once

// The re-randomization test: the same request, run again on patients who are assigned afresh.
// With b of B replicates at least as extreme as the trial, its p-value is (1 + b) / (1 + B).

#include "request/stages.hpp"
#include "robincar/assignment.hpp"

namespace robincar::detail {

// Everyone who was randomized, in their order of arrival, and how they are assigned.
struct Enrolment {
  Design design;
  std::vector<Factor> factors;
  std::size_t count;
  // Each of the design's arms, as its code in the analysis.
  std::vector<std::int32_t> arms = {};
  // 1 for those who are analysed; empty if all are.
  Column analysed = {};
};

// Whether arms of these sizes are too far from the allocation to have come from it.
bool are_implausible(const Vector& sizes, const Vector& ratios);

// A row of Wald statistics for each of these replicates. It is NaN where the analysis is refused.
Matrix replicate_statistics(const Fields& request, const Patients& patients,
                            const Enrolment& enrolment, std::size_t statistics, std::uint64_t seed,
                            std::size_t first, std::size_t count);

// A replicate that is NaN counts as extreme.
Vector randomization_p_values(const Vector& observed, const Matrix& replicates,
                              Alternative alternative);

}  // namespace robincar::detail
