#pragma once

#include <vector>

#include "dense.hpp"
#include "robincar/cell_table.hpp"

namespace robincar::detail {

// Combinations of a table's features that span the same space, less what is rounding error.
struct Whitening {
  // Uncorrelated combinations of variance 1 over all patients, one in each row.
  Dense resolved;
  // What is left of features whose share of variance is too small for the table to resolve.
  Dense unresolved;
  std::vector<double> mean;
  // For each feature, the spread below which it is rounding error.
  Eigen::VectorXd noise;
};

// `least_share` is the smallest fraction of a feature's variance that counts as resolved.
Whitening whiten(const CellTable& table, const std::vector<double>& noise, double least_share);

// A matrix R for which R'R inverts `comoment` (of the features, over `count` patients) on its
// range. The inverse is the one of least norm in whitened units, so no feature comes first.
Dense inverse_root(const Whitening& whitening, const Dense& comoment, double count);

}  // namespace robincar::detail
