#pragma once

// The rules by which the defaults of a time to an event choose. They read counts, the covariates
// and the pooled times, and never which arm had an event. Each gives its reason as a clause, or
// nothing if the published method serves. The rows' outcome is the time.

#include <string>

#include "request/patients.hpp"

namespace robincar::detail {

// For leave-one-out. `events` is the table of the events, and `strata` counts those adjusted for.
std::string few_for_parameters_reason(const CellTable& events, std::size_t covariates,
                                      std::size_t strata);
std::string high_leverage_reason(const Rows& rows, std::size_t arms, const Execution& execution);

// For Efron's ties. Risk sets are formed within the rows' strata.
bool are_ties_heavy(const Rows& rows, const Column& event, std::size_t strata);

}  // namespace robincar::detail
