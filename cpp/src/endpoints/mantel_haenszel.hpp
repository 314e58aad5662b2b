#pragma once

// Analyses of a table whose outcome is 0 or 1. Each compares every other arm, in order, with the
// reference, over the strata that hold both.

#include "robincar/cell_table.hpp"
#include "robincar/endpoints.hpp"

namespace robincar::detail {

// The form that `automatic` comes to, given the published one that it otherwise stands for.
RiskVariance automatic_risk_variance(const CellTable& table, RiskVariance published);

Effects risk_differences(const CellTable& table, std::size_t reference, RiskVariance form);

// Each arm's observed less expected events, with their hypergeometric covariance.
Effects excess_events(const CellTable& table, std::size_t reference);

}  // namespace robincar::detail
