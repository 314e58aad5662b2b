#pragma once

// Wald's test z = (estimate - null) / se, and the interval estimate +- critical se. A ratio has
// both on the log scale. The joint test is z' R^+ z, with the correlations' pseudo-inverse.

#include <optional>

#include "inference/freedom.hpp"
#include "robincar/contrast.hpp"

namespace robincar::detail {

inline bool is_ratio(Contrast kind) {
  return kind == Contrast::ratio || kind == Contrast::odds_ratio ||
         kind == Contrast::geometric_ratio;
}

// The effects on the scale of their tests: for ratios, that of the logarithm.
Estimate on_test_scale(const Effects& effects);

// Whether it is the ratio, or log ratio, of two arms of which one has no events.
inline bool lacks_events(double effect, bool is_ratio) {
  return std::isinf(effect) || (is_ratio && effect == 0);
}

// One for each of `size` effects, on the scale of their tests.
Vector nulls_as_tested(const Vector& null, std::size_t size, bool is_ratio);

// As `Effects::table`. With `errors_under_null`, a test's standard error goes in a straight line
// from the estimate's own, at the estimate, to that one at no effect. The interval inverts the
// test.
std::vector<Inference> wald_table(const Effects& effects, const Hypothesis& hypothesis,
                                  const Vector& errors_under_null = {});
JointTest chi_squared_test(const Effects& effects, const Vector& null);
// Two-sided, without tests. `df` has a value for each estimate.
std::vector<Inference> intervals_on(const Estimate& estimate, double level, const Vector& df);

double critical_value(const Hypothesis& hypothesis, std::size_t comparisons);
double p_value(double statistic, const Hypothesis& hypothesis);
void adjust_p_values(Multiplicity multiplicity, std::vector<Inference>& table);

// Arm means, with all that their contrasts need.
struct ComparedMeans {
  // A weighted sum of the means for each row of the Jacobian, or what varies as those do.
  Effects by_delta_method(Vector values, const Matrix& jacobian) const;
  Effects compared(Contrast kind, const std::vector<Comparison>& comparisons) const;

  Estimate estimate;
  // The outcome of each arm in which it does not vary, and NaN for the others.
  Vector constants;
  std::optional<Freedom> freedom = {};
  // Whether a ratio may be 0 or infinite, since the score test can then still find its limit.
  bool count_events = false;
};

// Each other arm, in order, with the reference.
std::vector<Comparison> against(std::size_t reference, std::size_t arms);

}  // namespace robincar::detail
