#pragma once

// Each patient's influence on something that is estimated through a model of the visits. It is
// their score, times the inverse of the observed information of the mean's and the covariance's
// parameters together: where dropout depends on earlier visits, an error in the covariance moves
// the means too.
//
// The score is a sum over visits, each given the earlier ones. In small trials each part is
// inflated for its leverage: h on the covariates, and k on the earlier visits. With s the share of
// patients who miss the visit, the factor for leaving a patient out is
//
//     (1 + s k / (1 - h - k)) / (1 - h),
//
// since earlier visits move the estimate only through those patients. The small-sample variance
// takes its square root, as HC2 does.

#include "inference/freedom.hpp"
#include "robincar/estimate.hpp"
#include "visits/likelihood.hpp"

namespace robincar::detail {

// The derivatives of one estimate.
struct VisitGradient {
  explicit VisitGradient(const VisitRows& rows)
      : by_coefficients(rows.arms, Matrix(rows.covariates.cols(), rows.visits())),
        by_covariance(rows.visits(), rows.visits()) {}

  // As `MeanModel::coefficients` lays them out.
  std::vector<Matrix> by_coefficients;
  Matrix by_covariance;
};

// What a residual with this leverage is multiplied by, in this form of the variance.
double inflation_for(double leverage, Variance form);

// Bell and McCaffrey's degrees of freedom, with the hat matrix taken to link patients of like
// weight: (sum u)^2 / sum u d, where u is a patient's share of the variance, and d is that share
// inflated.
class FreedomSums {
 public:
  explicit FreedomSums(std::size_t arms) : shares_(arms, arms), products_(arms, arms) {}

  // For each arm, a patient's weights on some independent errors; and those errors' inflations.
  void add(const Matrix& weights, const double* inflations);
  Freedom freedom() const;

 private:
  Matrix shares_, products_;
};

// How the leverage on earlier visits counts.
enum class EarlierVisits {
  // As above.
  by_missed_share,
  // With s = 1, for estimates that use the model for missed visits alone.
  in_full,
  // As part of h.
  as_covariates,
};

class VisitInfluence {
 public:
  // The model and the fit must outlive it.
  VisitInfluence(const MeanModel& model, const VisitFit& fit, Variance form, EarlierVisits earlier);

  // For an estimate of each arm. `influence` is arms by all the trial's patients.
  void add(const std::vector<VisitGradient>& gradients, Matrix& influence,
           FreedomSums* freedom) const;

 private:
  void inflate(Variance form, EarlierVisits earlier);

  const MeanModel& model_;
  const VisitFit& fit_;
  // A row for each of the model's patients. What is new at each visit is in standard deviations.
  Matrix news_, inflations_;
};

}  // namespace robincar::detail
