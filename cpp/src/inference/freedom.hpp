#pragma once

// The degrees of freedom of any contrast c of the arm means, from those of each mean and of each
// difference of two. With u_a = c_a^2 m_a, where m_a is the variance of arm a's mean if every
// outcome's is 1, Satterthwaite's approximation is
//
//     1 / df = sum_ab u_a u_b R_ab / (sum_a u_a)^2.
//
// R is chosen to give back the degrees of freedom that are known. If the arms share no parameter it
// is diagonal, and the result is Bell and McCaffrey's for every contrast.

#include "robincar/inference.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

// Those of the small-sample variance. With any other, tests are normal or chi-squared.
struct DegreesOfFreedom {
  // One for each estimate, or none.
  Vector each = {};
  // The denominator's, in the F test of all the estimates.
  double joint = HUGE_VAL;
};

struct Freedom {
  // The Jacobian has a row for each contrast, and a column for each arm.
  DegreesOfFreedom of(const Matrix& jacobian) const;

  Vector unit_variances;
  // Of each mean on the diagonal, and of each difference off it.
  Matrix df;
};

// A group of patients estimates some of the effects: `places` says which.
struct GroupEffects {
  Estimate estimate;
  std::vector<std::size_t> places;
  double df;
};

struct FTest {
  double statistic;
  std::size_t df;
  // Infinite for a chi-squared test, whose statistic is not divided by its degrees of freedom.
  double denominator_df;
  double p_value;
};

// As results hold a test: the statistic, its degrees of freedom, the p-value, and the
// denominator's.
Vector as_numbers(const FTest& test);
FTest f_test_from(const Vector& numbers);

// That independent groups share their effects, by Welch's F test in Johansen's form for several
// effects. The statistic that it gives is Wald's chi-squared.
FTest equal_effects(const std::vector<GroupEffects>& groups);

// From a chi-squared test whose covariance has one scale, which was estimated on `df`.
FTest classical_f(const JointTest& wald, double df);
// The same where its parts were estimated apart.
FTest welch_f(const JointTest& wald, double denominator_df);

}  // namespace robincar::detail
