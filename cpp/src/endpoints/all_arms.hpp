#pragma once

#include "robincar/inference.hpp"
#include "robincar/rows.hpp"

namespace robincar::detail {

// The classical log-rank test of all arms at once, with risk sets within the rows' strata.
JointTest logrank_of_all_arms(const Rows& rows, const Column& event, std::size_t arms,
                              std::size_t strata);

}  // namespace robincar::detail
