#pragma once

// An adjustment as one least-squares fit, which the small-sample variance needs. In coordinates q
// whose cross-products are the identity, the outcomes move the coefficients by the sum of q_i y_i.

#include "adjust/adjustment.hpp"

namespace robincar::detail {

struct LinearFit {
  std::size_t coordinates() const { return directions[0].slopes.rows(); }
  // Those of an arm's directions. If the arms are apart, the other arms' coordinates are left out,
  // and zeros make up one number of rows for all.
  Matrix slopes_within(std::size_t arm) const;

  // The pass that gives the features of `table`, which the maps below take.
  TablePass pass;
  SharedTable table;
  // To the prediction under each arm. Its intercepts do not matter.
  AffineMap predictions;
  // For each arm, to the coordinates that a patient would have in it.
  std::vector<AffineMap> directions;
  // Whether the slopes were fitted about the cells' means.
  bool is_within_cells = false;
  // Whether a penalty shrank them.
  bool is_shrunk = false;
  // Whether no two arms share a coordinate.
  bool are_apart = false;
};

// Nothing if the adjustment is more than one fit, or too large a one.
std::optional<LinearFit> as_one_fit(const Adjustment& adjustment, bool uses_cells,
                                    const TableSource& source);

}  // namespace robincar::detail
