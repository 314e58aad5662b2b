#pragma once

// Comparisons of arms with all that their tests need. Every interval and p-value comes from here,
// for a result that was just made as for one that was saved.

#include <optional>

#include "inference/score_test.hpp"

namespace robincar::detail {

enum class Test { wald, t, score };
constexpr auto names_of(Test) { return std::array{"wald", "t", "score"}; }

struct Bounds {
  double lowest, highest;
};

struct Tested {
  std::vector<Inference> table(Hypothesis hypothesis, Test test) const;
  FTest joint_test(const Vector& null, Test test) const;
  // Of each estimate's test: infinite for a normal one.
  Vector degrees_of_freedom(Test test) const;
  // On the scale of the tests: the logarithm of a ratio, and the log odds of a bounded estimate.
  Estimate on_test_scale() const;

  Effects effects;
  std::optional<Bounds> bounds = {};
  // The test that no arm differs, where one made of the estimates would depend on the reference.
  std::optional<JointTest> of_all_arms = {};
  // On the scale of the tests, each estimate's standard error if there is no effect. That is
  // how ranks have a score test.
  Vector errors_under_null = {};
  // Of a linear model.
  std::optional<double> residual_df = {};
  std::optional<EventCounts> counts = {};
  DegreesOfFreedom df = {};
  // A mixed model's own test that no arm differs. It serves if the estimates link all the arms.
  std::optional<FTest> of_mixed_model = {};
};

}  // namespace robincar::detail
