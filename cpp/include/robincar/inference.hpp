#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "robincar/estimate.hpp"
#include "robincar/warning.hpp"

namespace robincar {

/// A one-sided test has a one-sided interval.
enum class Alternative { two_sided, greater, less };

/// For several comparisons. Holm's test has no intervals of its own, so it gets Bonferroni's.
enum class Multiplicity { none, bonferroni, holm };

struct Hypothesis {
  /// The confidence level.
  double level = 0.95;
  /// On the scale of the estimates: one value for all, one for each, or none for no effect.
  std::vector<double> null = {};
  Alternative alternative = Alternative::two_sided;
  Multiplicity multiplicity = Multiplicity::none;
  /// The degrees of freedom of a t test. By default those of the effects, or else it is normal.
  double df = HUGE_VAL;
};

/// An estimate with its standard error, interval and test.
struct Inference {
  double estimate, se, lower, upper, statistic, p_value;
};

/// A chi-squared test; or where the effects have degrees of freedom, an F test.
struct JointTest {
  double statistic;
  std::size_t df;
  double p_value;
};

/// Comparisons of arms.
struct Effects {
  /// Wald intervals and tests. Throws `Error` if a standard error is 0 or a variance negative.
  std::vector<Inference> table(const Hypothesis& hypothesis = {}) const;
  /// The Wald test that no effect differs from its null. Effects that follow from others add no
  /// degree of freedom.
  JointTest joint_test(const std::vector<double>& null = {}) const;
  /// Each effect's degrees of freedom under the small-sample variance, and otherwise infinity. They
  /// are kept among the warnings, under the code "degrees_of_freedom".
  std::vector<double> df() const;

  Estimate estimate;
  /// Ratios have their intervals and tests on the log scale.
  bool is_ratio = false;
  std::vector<Warning> warnings = {};
};

/// Two-sided Wald intervals without tests: the statistics and p-values are NaN.
std::vector<Inference> intervals(const Estimate& estimate, double level = 0.95,
                                 double df = HUGE_VAL);

}  // namespace robincar
