#pragma once

// What the leave-one-out variance needs beyond the cell table.

#include <vector>

#include "robincar/calibration.hpp"
#include "robincar/estimate.hpp"

namespace robincar::detail {

// For each arm, a map of the features whose squared length is a patient's leverage on the slopes
// of a linear or joint calibration.
std::vector<AffineMap> slope_leverage_maps(const CellTable& table, Calibration kind,
                                           const std::vector<double>& noise);

// Writes each patient's squared length under the map of their own arm.
void slope_leverage(const std::vector<AffineMap>& maps, const Rows& rows, double* out,
                    const Execution& execution);

// In the next three, `rows` holds the predictions, and `table` is their table over the whole trial.

// Divides each patient's residual by `retained`, one minus their leverage. A patient who alone
// decides a parameter has no residual, and keeps the value that `residuals` holds on entry.
void leave_out(const CellTable& table, const Rows& rows, const double* retained, double* residuals,
               const Execution& execution);

// Adds to each residual how far the working model's prediction would move without the patient,
// beyond the move of an arm's intercept. It is a multiple of the model's own residual, which
// vanishes as the leverage nears one; a shifted or calibrated residual does not. Whom the model
// fits exactly gets their distance from the arm's mean.
void leave_out_of_model(const CellTable& table, const Rows& rows, const double* leverage,
                        double* residuals, const Execution& execution);

// Writes the outcomes that have these residuals. `fitted_cells` says that the predictions have an
// intercept for each cell.
void outcomes_with(const CellTable& table, const Rows& rows, const double* residuals,
                   bool fitted_cells, double* out, const Execution& execution);

// The covariance of the arm means from a table of outcomes with inflated residuals.
Matrix leave_one_out_covariance(const CellTable& inflated, Scheme scheme);

}  // namespace robincar::detail
