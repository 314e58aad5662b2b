#pragma once

// The rule by which the default chooses a variance. Each function gives the reason for leaving the
// paper's, as a clause, or nothing if there is none. docs/choosing.md states the rule for users.

#include <string>

#include "adjust/adjustment.hpp"

namespace robincar::detail {

// With fewer patients for each parameter, the paper's variance is too small by a tenth or more.
constexpr double patients_per_parameter = 15;

// Over all arms. With `cells`, the means that the design term takes from them count too.
std::size_t fitted_parameters(const Adjustment& adjustment, bool cells);
bool uses_strata(const Adjustment& adjustment, Scheme scheme);

constexpr const char* no_small_sample_reason = "the small-sample variance does not apply here";

std::string small_strata_reason(const CellTable& table);
std::string many_parameters_reason(const Adjustment& adjustment, Scheme scheme);
// What the smallest arm needs for the published variances and the normal distribution. Arm means
// need the larger number, unless they are just two sample means.
constexpr double least_patients = 50, least_patients_to_adjust = 100;
std::string small_arm_reason(double smallest, double least = least_patients);
// `paper` is the decomposed covariance under this scheme, which is not minimization.
std::string unstable_reason(const CellTable& table, Scheme scheme, const Matrix& paper);

}  // namespace robincar::detail
