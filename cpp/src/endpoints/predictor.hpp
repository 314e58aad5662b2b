#pragma once

// A working model's predictions, as the tables of AIPW need them.

#include "endpoints/gaps.hpp"

namespace robincar::detail {

// What has been worked out from the rows. Copies share it, so later runs need not repeat the work.
struct ModelWork {
  // Without a model, every prediction is zero.
  bool has_model = false;
  // False in a result that was restored from its tables, until it next needs the rows.
  bool is_fitted = false;
  std::shared_ptr<const FittedGlm> glm = {};
  // The GLM's, for patients in memory.
  Buffer predictions = {}, leverage = {};
  std::shared_ptr<const Gaps> gaps = {};
};

class Predictor {
 public:
  // With no work yet done. Sample means have a model only where some outcomes are missing.
  Predictor(const Call& call, bool is_unadjusted);
  Predictor(const Call& call, ModelWork work) : call_(call), work_(std::move(work)) {}

  const ModelWork& work() const { return work_; }
  std::size_t repeats() const;
  WorkingModel traits() const;

  TableSource source(std::size_t repeat);
  // All the patients, with their outcomes or stand-ins, predictions and covariates.
  Rows rows(std::size_t repeat);

  // The paper's equation 5, if the predictions are cross-fitted.
  Vector cross_fitted_means(std::size_t repeat);
  Matrix conditional_covariance(Variance form);

 private:
  void fit();
  void weigh();
  std::optional<ModelDirections> directions();
  FeaturePass pass_of(const TablePass& table, std::size_t repeat) const;
  Part part_with_predictions() const;
  ModelSource sums() const;

  const Call& call_;
  ModelWork work_;
};

}  // namespace robincar::detail
