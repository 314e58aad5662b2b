#pragma once

// What is found by walking through the patients in the order of their outcome.

#include "robincar/inference.hpp"
#include "robincar/rows.hpp"

namespace robincar::detail {

// For each other arm, in order, writes each patient's placement: the share of the reference that
// they beat, with ties as half; or for a patient of the reference, the share of that other arm.
void placements(const Rows& rows, std::size_t arms, std::size_t reference, double* out);

// The classical log-rank test of all arms at once, with risk sets within the rows' strata.
JointTest logrank_of_all_arms(const Rows& rows, const Column& event, std::size_t arms,
                              std::size_t strata);

}  // namespace robincar::detail
