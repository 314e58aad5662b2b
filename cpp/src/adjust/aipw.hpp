#pragma once

// AIPW. With mu_a the prediction under arm a, that arm's estimate is
//
//     mean over everyone of mu_a  +  mean over arm a of (y - mu_a).

#include <vector>

#include "robincar/estimate.hpp"

namespace robincar::detail {

// The AIPW estimate from a table with one prediction for each arm, and the parts of it that the
// variance and the patients' own values share.
struct Aipw {
  explicit Aipw(const CellTable& table);

  // The mean over a cell of the outcome less the shifted prediction: m_a(z).
  double cell_residual(const CellTable& table, std::size_t stratum, std::size_t arm) const {
    const double* mean = table.mean(stratum, arm);
    return mean[0] - mean[arm + 1] - shift[arm];
  }

  // A mean residual below this is what a fit leaves of zero.
  double negligible_residual() const;

  CellTable by_arm;
  CellTable overall;
  std::size_t arms;
  double patients;
  // pi_a, the observed share of each arm.
  std::vector<double> share;
  // What each prediction lacks, on average, of the outcomes in its own arm.
  std::vector<double> shift;
  std::vector<double> means;
};

void require_two_in_each_arm(const CellTable& table);

// Whether the predictions leave every cell a mean residual of zero.
bool residuals_vanish_in_cells(const CellTable& table);

// The outcome of each arm in which it does not vary beyond rounding; NaN for the other arms.
std::vector<double> constant_outcomes(const CellTable& by_arm);

// The events in each arm, if the outcome is 0 or 1; otherwise nothing.
std::vector<double> event_counts(const CellTable& by_arm);

double smallest_arm(const CellTable& table);

// The estimate from a table with one prediction for each arm, in one of the forms that a table
// gives. The scheme is not minimization.
Estimate aipw_estimate(const CellTable& table, Scheme scheme, Variance form);

// The covariance of the arm means from a table of outcomes with inflated residuals.
Matrix inflated_covariance(const CellTable& inflated, Scheme scheme);

// The same where the design balances small strata: the noise of the cell means is counted once, and
// the imbalance that the design left is the observed one.
Matrix small_strata_covariance(const CellTable& inflated);

// The paper's equation 5, from a table whose strata are the folds.
std::vector<double> cross_fitted_means(const CellTable& by_fold);

}  // namespace robincar::detail
