#pragma once

// A mixed model that has been fitted: its arm means, and its F tests.

#include "visits/imputation.hpp"
#include "visits/model_variance.hpp"

namespace robincar::detail {

struct MixedModel {
  const VisitRows& rows() const { return fitted->model->rows(); }
  VisitMeans means_at(const Vector& weights) const;
  // A row for each arm: its mean's derivatives by the parameters.
  Matrix gradients_at(const Vector& weights) const;

  // That three or more arms have the same mean, by the model's own variance. Nothing if there are
  // too few patients for that.
  std::optional<FTest> test_of_arms(const Vector& weights, const Vector& means) const;
  // That each arm's change since the first visit is the first arm's.
  FTest test_of_arm_by_visit() const;

  SharedFit fitted;
  // That for which patients' influence is inflated.
  Variance form = Variance::influence;
  // As in `VisitTarget`.
  std::optional<Vector> point;
  std::optional<AfterDropout> dropout;
  // Null with a sandwich.
  std::shared_ptr<const ModelVariance> variance;
};

}  // namespace robincar::detail
