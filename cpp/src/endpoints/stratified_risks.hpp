#pragma once

// Analyses of a table whose outcome is 0 or 1. Each compares every other arm, in order, with the
// reference, over the strata that hold both. With p a cell's risk and w = n_1 n_0 / (n_1 + n_0):
//
//     risk difference   sum w (p_1 - p_0) / sum w
//     risk ratio        sum w p_1 / sum w p_0
//     odds ratio        sum w p_1 (1 - p_0) / sum w p_0 (1 - p_1)
//     CMH score         sum w (p_1 - p_0), with the hypergeometric variance

#include "robincar/cell_table.hpp"
#include "robincar/endpoints.hpp"

namespace robincar::detail {

std::string variance_title(RiskVariance form);

// The form is not `automatic`.
Effects risk_differences(const CellTable& table, std::size_t reference, RiskVariance form);

// The common risk ratio with Greenland and Robins's variance, or the common odds ratio with that of
// Robins, Breslow and Greenland. Both hold in large strata and in sparse ones.
Effects common_ratios(const CellTable& table, std::size_t reference, bool of_odds);

// Each arm's observed less expected events, with their hypergeometric covariance.
Effects excess_events(const CellTable& table, std::size_t reference);

}  // namespace robincar::detail
