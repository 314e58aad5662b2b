#pragma once

// Each arm's mean of a weighted sum of the visits, where outcomes are missing at random: the
// model's prediction, averaged over the patients of all arms.

#include <memory>

#include "visits/influence.hpp"

namespace robincar::detail {

// A fitted model, with all that later requests need of it.
struct FittedVisits {
  FittedVisits(std::shared_ptr<const MeanModel> mean_model, VisitFit best, Variance form,
               EarlierVisits earlier = EarlierVisits::by_missed_share)
      : model(std::move(mean_model)),
        fit(std::move(best)),
        coefficients(model->coefficients(fit.likelihood.parameters)),
        influence(*model, fit, form, earlier) {}
  // `influence` refers to the other members.
  FittedVisits(const FittedVisits&) = delete;

  std::shared_ptr<const MeanModel> model;
  VisitFit fit;
  std::vector<Matrix> coefficients;
  VisitInfluence influence;
};

using SharedFit = std::shared_ptr<const FittedVisits>;

// What is estimated.
struct VisitTarget {
  // Of each visit.
  Vector weights;
  // A row of covariates at which the means are taken, in place of every patient's own.
  std::optional<Vector> point = {};

  // The mean of the rows at which they are taken.
  Vector centre(const VisitRows& rows) const;
};

struct VisitMeans {
  // Each is arms by patients. The influence is that through the fit.
  Matrix predictions, influence;
  Freedom freedom;

  Vector estimates() const;
};

// Arms by patients, from each arm's slopes on the covariates.
Matrix predictions_from(const std::vector<Vector>& slopes, const VisitRows& rows,
                        const VisitTarget& target);

VisitGradient gradient_of_mean(const VisitRows& rows, std::size_t arm, const VisitTarget& target);

// There is one fit for all the arms, or one for each.
VisitMeans model_means(const std::vector<SharedFit>& fits, const VisitTarget& target);

}  // namespace robincar::detail
