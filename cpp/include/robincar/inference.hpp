#pragma once

#include <cmath>
#include <cstddef>
#include <tuple>
#include <utility>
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

/// Those of the small-sample variance. With any other, tests are normal or chi-squared.
struct DegreesOfFreedom {
  /// One for each estimate, or none.
  std::vector<double> each = {};
  /// The denominator's, in the F test of all the estimates.
  double joint = HUGE_VAL;
};

/// Comparisons of arms.
struct Effects {
  /// Wald intervals and tests. Throws `Error` if a standard error is 0 or a variance negative.
  std::vector<Inference> table(const Hypothesis& hypothesis = {}) const;
  /// The Wald test that no effect differs from its null. Effects that follow from others add no
  /// degree of freedom.
  JointTest joint_test(const std::vector<double>& null = {}) const;

  Estimate estimate;
  /// Ratios have their intervals and tests on the log scale.
  bool is_ratio = false;
  std::vector<Warning> warnings = {};
  DegreesOfFreedom df = {};

  /// A structured binding takes the first three members.
  template <std::size_t place>
  auto& get() {
    return std::get<place>(std::tie(estimate, is_ratio, warnings));
  }
  template <std::size_t place>
  const auto& get() const {
    return std::get<place>(std::tie(estimate, is_ratio, warnings));
  }
};

/// Two-sided Wald intervals without tests: the statistics and p-values are NaN.
std::vector<Inference> intervals(const Estimate& estimate, double level = 0.95,
                                 double df = HUGE_VAL);

}  // namespace robincar

template <>
struct std::tuple_size<robincar::Effects> : std::integral_constant<std::size_t, 3> {};
template <std::size_t place>
struct std::tuple_element<place, robincar::Effects>
    : std::tuple_element<place,
                         std::tuple<robincar::Estimate, bool, std::vector<robincar::Warning>>> {};
