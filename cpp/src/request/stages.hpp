#pragma once

// A request runs in three stages: it is estimated from the rows, compared, and tested. The last two
// need no rows, so a host can repeat them on a result that it has saved.

#include "request/declaration.hpp"

namespace robincar::detail {

Findings estimated(const Call& call);

// Arm means are compared as the request says; other findings are comparisons already. That is
// enough for the Wald test, and the details add what the others need.
Tested compared(const Fields& request, const Findings& findings);
Tested ready_to_test(const Fields& request, const Findings& findings, const Details& details);

Hypothesis hypothesis_of(const Fields& request);
// Without a time to be compared at, survival curves are only estimated.
bool is_compared(const Details& details);

}  // namespace robincar::detail
