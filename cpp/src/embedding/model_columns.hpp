#pragma once

// The columns of a model's terms: the intercept, the numbers, and then each factor's levels.

#include "embedding/trial_rows.hpp"
#include "glm/solver.hpp"
#include "robincar/arm_means.hpp"

namespace robincar::detail {

class ModelColumns {
 public:
  // The terms give positions among the profiles.
  ModelColumns(const std::vector<CovariateProfile>& profiles, const std::vector<ModelTerm>& terms);

  const Layout& layout() const { return layout_; }
  // There is a column for each profile. The count, arms and outcome are left to `model_rows`.
  ModelRows rows(const std::vector<Column>& covariates, std::size_t arms) const;

 private:
  struct NumericTerm {
    std::size_t covariate;
    double mean;
  };
  struct FactorTerm {
    std::size_t covariate, levels;
  };

  Layout layout_;
  std::vector<NumericTerm> numbers_;
  std::vector<FactorTerm> factors_;
  bool absorb_last_ = false;
};

}  // namespace robincar::detail
