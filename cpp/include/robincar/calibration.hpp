#pragma once

#include <optional>
#include <vector>

#include "robincar/affine_map.hpp"
#include "robincar/cell_table.hpp"

namespace robincar {

enum class Calibration {
  /// Adds each cell's mean residual. The features must be one prediction for each arm.
  strata,
  /// Regresses the outcome on the features in each arm. On covariates this is ANHECOVA.
  linear,
  /// As `linear`, with an intercept for each stratum.
  joint,
  /// As `linear`, with slopes that all arms share. On covariates this is ANCOVA.
  common_slope,
};

/// Fits the map from the table's features to one prediction for each arm. Pass
/// `table.transformed(map)` to `estimate`.
///
/// Collinear features are allowed, and neither their units nor their order matter. Where a
/// stratum lacks an arm, that arm's intercept is the weighted mean of its other intercepts.
/// `noise` is that of the `Sharpening` which made the features, if one did.
AffineMap calibrate(const CellTable& table, Calibration kind,
                    const std::vector<double>& noise = {});

/// Features that span the same space as nearly collinear ones, and are not nearly collinear.
struct Sharpening {
  AffineMap map;
  /// For each new feature, the spread below which it is rounding error.
  std::vector<double> noise;
};

/// Co-moments lose twice as many digits to collinearity as the rows do. Where that matters, this
/// returns a map: tabulate the rows again through it, and calibrate that table. Without such a
/// second pass, `calibrate` ignores what is less than about 1e-6 of a feature's spread.
std::optional<Sharpening> sharpen(const CellTable& table, const std::vector<double>& noise = {});

}  // namespace robincar
