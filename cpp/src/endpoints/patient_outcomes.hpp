#pragma once

// The engine, for an endpoint that has turned each patient into a number whose arm means it needs.

#include "adjust/analysis.hpp"

namespace robincar::detail {

// The means of a table's outcome, adjusted in each arm for its features, and then calibrated. The
// source has a prediction of zero under each arm before those features. Without `with_variance`
// only the means are right, and a pass is spared.
Analysis adjusted_means(const CellTable& table, std::optional<Calibration> calibration,
                        const Plan& plan, const TableSource& source, bool with_variance = true);

// The same from the rows, with no calibration.
Analysis adjusted_means(Rows rows, std::size_t strata, std::size_t arms, const Plan& plan,
                        const Execution& execution);

// For a table whose last feature is a second outcome: that of a new outcome, without this feature.
// An arm's row of `weights` has a constant, and multiples of the first and the second outcome.
CellTable with_combined_outcome(const CellTable& table, const Matrix& weights);

// Estimates with these standard errors, and the correlations of their patients' influence values.
Matrix covariance_from(const Vector& errors, const Matrix& influence);

// The rows as that analysis reads them: with a prediction of zero under each arm.
Rows with_zero_predictions(Rows rows, std::size_t arms);

}  // namespace robincar::detail
