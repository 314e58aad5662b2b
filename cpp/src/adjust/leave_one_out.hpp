#pragma once

// The leave-one-out variance: one more pass, with each residual as if its patient were left out.

#include "adjust/adjustment.hpp"
#include "table/tabulate.hpp"

namespace robincar::detail {

// The table of the final predictions, and of outcomes that have the inflated residuals.
CellTable inflated_table(const Adjustment& adjustment, const TableSource& source);

// Writes the outcomes that have the inflated residuals.
void inflate(const Inflation& inflation, const Block& block, const Column& leverage, double* out);

// For each arm, a map of the features whose squared length is a patient's leverage on the slopes
// of a linear or joint calibration.
std::vector<AffineMap> slope_leverage_maps(const CellTable& table, Calibration kind,
                                           const Vector& noise);

}  // namespace robincar::detail
