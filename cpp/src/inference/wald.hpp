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

// `df` is empty, or has each effect's. With `errors_under_null`, a test's standard error goes in a
// straight line from the estimate's own, at the estimate, to that one at no effect. The interval
// inverts the test.
std::vector<Inference> wald_table(const Effects& effects, const Hypothesis& hypothesis,
                                  const Vector& df, const Vector& errors_under_null);
JointTest chi_squared_test(const Effects& effects, const Vector& null);
// Two-sided, without tests. `df` has a value for each estimate.
std::vector<Inference> intervals_on(const Estimate& estimate, double level, const Vector& df);

double critical_value(const Hypothesis& hypothesis, std::size_t comparisons);
double p_value(double statistic, const Hypothesis& hypothesis);
void adjust_p_values(Multiplicity multiplicity, std::vector<Inference>& table);

// Each other arm, in order, with the reference.
std::vector<Comparison> against(std::size_t reference, std::size_t arms);

}  // namespace robincar::detail
