#pragma once

#include <cstddef>

namespace robincar::detail {

// The chance that a standard normal variable is above z.
double normal_upper_tail(double z);
// The z with that chance above it.
double normal_upper_quantile(double chance);

// The same for Student's t, which with infinite `df` is the normal.
double t_upper_tail(double t, double df);
double t_upper_quantile(double chance, double df);

double chi_squared_upper_tail(double statistic, std::size_t df);
double f_upper_tail(double statistic, double df, double denominator_df);

}  // namespace robincar::detail
