#pragma once

#include <vector>

#include "robincar/cell_table.hpp"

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

// The paper's equation 5, from a table whose strata are the folds.
std::vector<double> cross_fitted_means(const CellTable& by_fold);

// Writes each patient's influence on each arm mean (the paper's theorem 1), one arm after another.
// `rows` holds the predictions, and `table` is their table over the whole trial.
void influence_values(const CellTable& table, const Rows& rows, double* out,
                      const Execution& execution);

}  // namespace robincar::detail
