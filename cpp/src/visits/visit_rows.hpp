#pragma once

// A trial with an outcome at each of several visits, with a row for each patient.

#include <cstdint>

#include "rows/dense.hpp"

namespace robincar::detail {

// A bit for each visit, from the lowest.
using Pattern = std::uint32_t;
constexpr std::size_t most_visits = 30;

inline bool has_visit(Pattern pattern, std::size_t visit) { return (pattern >> visit & 1) != 0; }
inline Pattern visits_before(std::size_t visit) { return (Pattern{1} << visit) - 1; }

struct VisitRows {
  // Each of `columns` is a covariate's values, and each of `at_visits` a visit's, with NaN for
  // gaps.
  VisitRows(std::size_t arm_count, std::vector<std::uint32_t> arms_of_patients,
            const std::vector<Vector>& columns, const std::vector<Vector>& at_visits);

  std::size_t count() const { return arm.size(); }
  std::size_t visits() const { return outcomes.cols(); }
  // A row of `covariates`, from values in their own units.
  Vector standardized(const Vector& values) const;
  // Arms by visits: the patients who have the visit in these patterns.
  Matrix counts(const std::vector<Pattern>& patterns) const;

  std::size_t arms;
  std::vector<std::uint32_t> arm;
  // A column of ones, and then the covariates with a mean of 0 and a variance of 1.
  Matrix covariates;
  // For each of those, a number that the levels of one factor share: no patient has two of them.
  std::vector<std::size_t> factors;
  // A gap is 0.
  Matrix outcomes;
  std::vector<Pattern> seen;

 private:
  Vector centres_, scales_;
};

// It refuses a visit that is a copy of another, or that the arm and the covariates give exactly.
void require_distinct_visits(const VisitRows& rows);

}  // namespace robincar::detail
