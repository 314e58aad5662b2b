#pragma once

// Comparisons of arms with all that their tests need. Every interval and p-value comes from here,
// for a result that was just made as for one that was saved.

#include <optional>

#include "inference/wald.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

enum class Test { wald, t, score };
constexpr auto names_of(Test) { return std::array{"wald", "t", "score"}; }

struct Bounds {
  double lowest, highest;
};

// The proportions behind comparisons of a binary outcome.
struct Proportions {
  Vector sizes;
  Contrast kind;
  std::vector<Comparison> comparisons;
  // Without them, the comparisons are differences from one reference.
  std::optional<Estimate> means = {};
};

// Those of a t test, and infinity for any other. `residual_df` is that of a linear model.
double degrees_of_freedom(Test test, std::optional<double> residual_df);

struct Tested {
  // A host with a simultaneous method of its own gives its `critical` value.
  std::vector<Inference> table(Hypothesis hypothesis, Test test,
                               std::optional<double> critical = {}) const;
  JointTest joint_test(const Vector& null) const;
  // On the scale of the tests: the logarithm of a ratio, and the log odds of a bounded estimate.
  Estimate on_test_scale() const;

  Effects effects;
  std::optional<Bounds> bounds = {};
  // The test of no effect in any arm, where it does not follow from the estimates.
  std::optional<JointTest> classical = {};
  std::optional<double> residual_df = {};
  std::optional<Proportions> proportions = {};
};

}  // namespace robincar::detail
