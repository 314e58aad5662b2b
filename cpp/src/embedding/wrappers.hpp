#pragma once

// What C's functions for single endpoints share with those of C++.

#include "inference/tested.hpp"
#include "robincar/endpoints.hpp"

namespace robincar::detail {

// The method is "logrank", "hazard-ratio" or "cox-score".
Tested compare_times(const char* method, const TrialData& trial, const SurvivalOptions& options);
// The Mantel-Haenszel difference, and the Cochran-Mantel-Haenszel test.
Tested compare_risks(const TrialData& trial, std::size_t reference, RiskVariance form);
Tested compare_events(const TrialData& trial, std::size_t reference);

}  // namespace robincar::detail
