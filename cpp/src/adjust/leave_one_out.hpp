#pragma once

// The leave-one-out variance is the influence form, with each residual e as if its patient were
// left out of the fit: e / (1 - h), where h is their leverage. The moves of the working model and
// of each calibration are added up, in one more pass.

#include "adjust/adjustment.hpp"
#include "robincar/estimate.hpp"
#include "table/tabulate.hpp"

namespace robincar::detail {

// The table of the final predictions, and of outcomes that have the inflated residuals.
CellTable inflated_table(const Adjustment& adjustment, const TableSource& source);

// A model that separates an arm's events from its other patients leaves no residual to inflate.
// That arm's mean then gains the sample mean's variance, and the square of its distance from it.
void allow_for_separation(const Adjustment& adjustment, Estimate& means);

// Writes the outcomes that have the inflated residuals.
void inflate(const Inflation& inflation, const Block& block, const Column& leverage, double* out);

// For each arm, a map of the features whose squared length is a patient's leverage on the slopes
// of a linear or joint calibration.
std::vector<AffineMap> slope_leverage_maps(const CellTable& table, Calibration kind,
                                           const Vector& noise);

}  // namespace robincar::detail
