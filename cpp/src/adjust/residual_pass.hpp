#pragma once

// What the small-sample variance asks of the rows. small_sample.hpp has the notation.

#include "robincar/cell_table.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

struct ResidualPass {
  enum class Kind {
    // By stratum and arm. The outcome is the inflated residual s. The features are s w, w and mu,
    // each for every arm.
    influence,
    // By difference of two arms, or single arm, and then by group. A patient counts as their d.
    // The outcome is d (1 - 2 h), and the features are their coordinates about the group's mean.
    freedom,
  };

  // Of the arms a >= b, in the order (0, 0), (1, 0), (1, 1), (2, 0) and so on.
  std::size_t pairs() const { return by_arm.size() * (by_arm.size() + 1) / 2; }
  // In each arm: the patients who are compared with the arm's mean, and then each cell's.
  std::size_t groups() const { return cell_sizes.rows() + 1; }
  // Whether the cell's patients are compared with its own mean.
  bool is_group(std::size_t stratum, std::size_t arm) const {
    return cell_sizes.rows() > 0 && cell_sizes(stratum, arm) > 0;
  }

  Kind kind = Kind::influence;
  // From the features of an arm's patients to: the value from which their residual is taken; w and
  // mu for every arm; and their coordinates about their group's mean.
  std::vector<AffineMap> by_arm = {};
  // 0 for a cell that is not a group. It has no rows if none is.
  Matrix cell_sizes = {};
  Vector arm_sizes = {}, arm_means = {};
  bool is_shrunk = false;
};

CellTable answer(const ResidualPass& pass, std::size_t strata, const Rows& rows,
                 const Execution& execution);

}  // namespace robincar::detail
