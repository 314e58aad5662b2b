#pragma once

// The first look at a column: its levels if it holds codes, its range and gaps if it holds values.

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "rows/fingerprint.hpp"

namespace robincar::detail {

// Writes each row's position among the distinct values, and returns those in ascending order.
// Returns nothing unless the values are integers that span less than 32,768.
std::optional<std::vector<std::int64_t>> encode_integers(const Column& column, std::size_t rows,
                                                         std::int16_t* codes,
                                                         const Execution& execution);

// Of the finite values: their count, sum and range. Of the others: their counts.
struct Summary {
  void merge(const Summary& other);

  std::size_t finite = 0;
  std::size_t missing = 0;
  std::size_t infinite = 0;
  double sum = 0;
  double lowest = HUGE_VAL;
  double highest = -HUGE_VAL;
  // Of all the values.
  Fingerprint fingerprint = {};
};

std::vector<Summary> summarize(const std::vector<Column>& columns, std::size_t rows,
                               const Execution& execution);

// That of the values which the codes stand for. The last key is for the code -1, which is missing.
Fingerprint fingerprint_of_codes(const Column& codes, const std::vector<double>& keys,
                                 std::size_t rows, const Execution& execution);

// For rows that may come in any order. Each is of a column together with those before it, so it
// changes when values move between rows, and stays when whole rows move or later columns are added.
std::vector<Fingerprint> fingerprints_of_rows(const std::vector<Column>& columns, std::size_t rows,
                                              const Execution& execution);

// An arm's majority value in a column, if it has one, and how many of its patients have that value.
struct Majority {
  double value = NAN;
  std::size_t agreeing = 0, patients = 0;
};

// By arm, from about a thousand rows at most. Arm codes outside the range are passed over. It is
// empty once it is plain that an arm of ten patients or more has no value that 90% of them share.
std::vector<Majority> majorities(const Column& values, const Column& arm, std::size_t rows,
                                 std::size_t arms);

}  // namespace robincar::detail
