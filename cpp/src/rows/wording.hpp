#pragma once

// A message names arms, strata, columns and options by placeholders, such as "{arms 0 2}". A host
// that has labels fills those in; C and C++ programs get the codes.

#include <string>
#include <vector>

#include "robincar/matrix.hpp"

namespace robincar::detail {

std::string arms_named(const std::vector<std::size_t>& arms);
// "arm 0", or "arms 0, 2".
std::string these_arms(const std::vector<std::size_t>& arms);
std::string strata_named(const std::vector<std::size_t>& strata);
// Such as "week 24", by its place among the visits.
std::string visit_named(std::size_t visit);
// Such as 'drug - placebo', with this sign between the arms.
std::string comparison_named(std::size_t arm, std::size_t reference, const char* sign);
// The column that the request gives for this role.
std::string column_named(const char* role);
// An option as the reader would type it.
std::string option_named(const char* name, const char* value = "");

// Given each stratum's `levels` of the design's factors, it names strata by those.
std::string with_codes(const std::string& message, const Matrix& levels = {});

std::string number_text(double value, int digits = 6);
// With commas between the thousands.
std::string count_text(std::size_t count);
// "1 stratum lacks", or "2 strata lack".
std::string counted(std::size_t count, const char* one, const char* several);

}  // namespace robincar::detail
