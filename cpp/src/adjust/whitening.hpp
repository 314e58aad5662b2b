#pragma once

// A regression on nearly collinear features loses digits. It is made on W (x - mean) in their
// place, where W Cov(x) W' is the identity.

#include <optional>

#include "robincar/calibration.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

// Combinations of a table's features that span the same space, less what is rounding error.
struct Whitening {
  // Uncorrelated combinations of variance 1 over all patients, one in each row.
  Matrix resolved;
  // What is left of features whose share of variance is too small for the table to resolve.
  Matrix unresolved;
  Vector mean;
  // For each feature, the spread below which it is rounding error.
  Vector noise;

  // How far rounding alone may move this combination of a patient's features.
  double rounding(const double* weights) const;
};

// `least_share` is the smallest fraction of a feature's variance that counts as resolved.
Whitening whiten(const CellTable& table, const Vector& noise, double least_share);

// A matrix R for which R'R inverts `comoment` (of the features, over `count` patients) on its
// range. The inverse is the one of least norm in whitened units, so no feature comes first.
Matrix inverse_root(const Whitening& whitening, const Matrix& comoment, double count);

// The co-moments of the features in one cell, without the outcome's.
Matrix feature_comoments(const CellTable& table, std::size_t stratum, std::size_t arm);

// As `sharpen`, for a table that was made through `earlier`. The new map follows that one.
std::optional<Sharpening> sharpen_further(const CellTable& table,
                                          const std::optional<AffineMap>& earlier,
                                          const Vector& noise);

}  // namespace robincar::detail
