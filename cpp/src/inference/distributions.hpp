#pragma once

#include <cstddef>

namespace robincar::detail {

// The chance that a standard normal variable is above z.
double normal_upper_tail(double z);
// The z with that chance above it.
double normal_upper_quantile(double chance);

double chi_squared_upper_tail(double statistic, std::size_t df);

}  // namespace robincar::detail
