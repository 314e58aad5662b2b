#pragma once

// The variance of a mixed model's coefficients if the model is right. In the terms of
// likelihood.hpp, with V the inverse of the observed information of the covariance's parameters and
// Q_hj = sum X'W D_h W D_j W X:
//
//   Satterthwaite keeps F. A contrast l has 2 (l'Fl)^2 / g'Vg degrees of freedom, where
//   g_h = l'F P_h F l.
//
//   Kenward and Roger (1997) use F + 2 F [sum V_hj (Q_hj - P_h F P_j)] F, with the same degrees of
//   freedom for one contrast. This is the form without second derivatives of the covariance, which
//   does not depend on how that is parametrized.

#include "inference/freedom.hpp"
#include "visits/likelihood.hpp"

namespace robincar::detail {

enum class DfMethod { kenward_roger, satterthwaite };
constexpr auto names_of(DfMethod) { return std::array{"kenward-roger", "satterthwaite"}; }

// Each matrix of contrasts has a row for each, and a column for each of the mean's parameters.
class ModelVariance {
 public:
  // The fit is by REML, and must outlive this.
  ModelVariance(const MeanModel& model, const VisitFit& fit, DfMethod method);

  Matrix covariance(const Matrix& contrasts) const;
  // Of the arms' means.
  Freedom freedom(const Matrix& means) const;
  // That these estimates of the contrasts are all 0.
  FTest f_test(const Matrix& contrasts, const Vector& estimates) const;

 private:
  // For each parameter of the covariance, how it moves the contrasts' own: L F P_h F L'.
  std::vector<Matrix> moves(const Matrix& contrasts) const;
  double satterthwaite_df(const Matrix& contrast) const;
  FTest kenward_roger_test(const Matrix& contrasts, const JointTest& wald) const;

  const VisitFit& fit_;
  DfMethod method_;
  Matrix of_parameters_;
};

}  // namespace robincar::detail
