#pragma once

// What C's functions for single endpoints share with those of C++.

#include "inference/tested.hpp"
#include "robincar/endpoints.hpp"

namespace robincar::detail {

// The method is "logrank", "hazard-ratio" or "cox-score".
Tested compare_times(const char* method, const TrialData& trial, const SurvivalOptions& options);

}  // namespace robincar::detail
