#pragma once

// Small strata. An intercept for each stratum and arm would absorb noise, so calibration uses the
// main effects of the factors that make the strata, common to all arms. It is a ridge fit of
//
//     y - mu_a = alpha_a + the sum over the factors f of gamma_f(the patient's level of f).

#include "adjust/adjustment.hpp"
#include "glm/solver.hpp"
#include "robincar/estimate.hpp"

namespace robincar::detail {

// The rule that can be pre-specified: it looks only at counts.
bool has_small_strata(const CellTable& table);

// A regression of residuals on the arm and the factors, for the patients of one table.
class MainEffects {
 public:
  // `levels` gives each stratum's level of each factor. Factors that the working model has fitted
  // already are left out.
  MainEffects(const Adjustment& adjustment, const Matrix& levels);

  // The map that adds the fitted effects to each arm's prediction.
  AffineMap fitted(const CellTable& table) const;
  // Of the arm means, from a table of outcomes whose residuals are inflated for the earlier fits.
  Matrix covariance(const CellTable& inflated) const;
  // Their effective number, after shrinkage.
  double parameters() const;

 private:
  NormalEquations cross_products(const CellTable& table, std::size_t head) const;
  Matrix coefficients(const CellTable& table) const;
  double effect(const Matrix& coefficients, std::size_t stratum) const;
  // The share of a patient's variance that their residual keeps.
  double retained(std::size_t stratum, std::size_t arm, double arm_size, Vector& scratch) const;

  // For each stratum, the columns of its levels. Column 0 is the arm's intercept.
  std::vector<std::vector<std::size_t>> columns_;
  Vector level_sizes_;
  std::optional<Solver> solver_;
};

}  // namespace robincar::detail
