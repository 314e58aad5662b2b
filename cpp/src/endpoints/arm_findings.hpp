#pragma once

// From adjusted means to an endpoint's findings.

#include "request/findings.hpp"

namespace robincar::detail {

VarianceRule variance_rule(const Patients& patients, Variance form);

// The same estimates, with the variance that simple randomization would give them.
AdjustedMeans as_if_simple(const AdjustedMeans& adjusted, const TableSource& source);

// Its warnings. One of a small sample also says what the leave-one-out variance would give.
std::vector<Warning> advised_warnings(const Call& call, const AdjustedMeans& adjusted,
                                      const TableSource& source);

Details means_details(const AdjustedMeans& adjusted);
Findings findings_of(const AdjustedMeans& adjusted, std::vector<Warning> warnings);

// Adds details that are already at hand, in place of any of the same names.
void add_details(Findings& findings, Details more);

bool wants_values_by_patient(const Fields& request);
// Each patient's influence on each mean, or their final prediction under each arm.
Matrix values_by_patient(const AdjustedMeans& adjusted, const Rows& rows, bool influence,
                         const Execution& execution);

}  // namespace robincar::detail
