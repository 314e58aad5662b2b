#pragma once

// Analyses of a table whose outcome is 0 or 1. Each compares every other arm, in order, with the
// reference, over the strata that hold both.

#include "robincar/cell_table.hpp"
#include "robincar/estimate.hpp"

namespace robincar::detail {

enum class RiskVariance {
  greenland_robins,
  // With unbiased variances in the cells (Qiu et al., arXiv 2408.12541).
  modified,
  sato,
  // The modified one, plus what random strata sizes add when the estimand is the average effect.
  average_effect,
};

Estimate mantel_haenszel(const CellTable& table, std::size_t reference, RiskVariance form);

// The arm's observed less expected events, and their hypergeometric variance on the diagonal.
Estimate cochran_mantel_haenszel(const CellTable& table, std::size_t reference);

}  // namespace robincar::detail
