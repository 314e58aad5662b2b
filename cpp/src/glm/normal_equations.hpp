#pragma once

#include "glm/family.hpp"
#include "glm/model_rows.hpp"
#include "robincar/matrix.hpp"

namespace robincar::detail {

// X'WX and the score in each arm: the sums that one step of a GLM needs.
struct NormalEquations {
  NormalEquations() = default;
  NormalEquations(std::size_t arm_count, std::size_t column_count, std::size_t head_count);

  void merge(const NormalEquations& other);
  void clear();
  bool is_finite() const;
  // An entry of an arm's X'WX.
  double at(std::size_t arm, std::size_t i, std::size_t j) const {
    if (i == j) return diagonal(arm, i);
    if (i < j) std::swap(i, j);
    return j < head ? lower(arm * columns + i, j) : 0;
  }

  std::size_t arms = 0;
  std::size_t columns = 0;
  std::size_t head = 0;
  // Each arm's entries below the diagonal, in the first `head` columns; the others are zero.
  Matrix lower;
  Matrix diagonal;
  Matrix score;
  Discrepancy discrepancy;
};

class ModelBlock;

// The fused pass: linear predictor, mean, weights, deviance and cross-products. `whole` is a block
// that has already read all the rows, if there is one.
NormalEquations scoring_pass(const ModelRows& rows, const Family& family,
                             const Matrix& coefficients, const Execution& execution,
                             ModelBlock* whole = nullptr);

// The unweighted regression of `intercept + slope * outcome - offset` on the columns. It gives
// a fit its starting values, and shows which columns are aliased.
NormalEquations starting_pass(const ModelRows& rows, double intercept, double slope,
                              const Execution& execution, ModelBlock* whole = nullptr);

}  // namespace robincar::detail
