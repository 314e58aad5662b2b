#pragma once

#include <optional>
#include <vector>

#include "glm/normal_equations.hpp"
#include "rows/simd.hpp"

namespace robincar::detail {

// How the arms' coefficients are tied together.
struct Layout {
  // The columns that have parameters, in the formula's order.
  std::vector<std::size_t> order;
  // For each column: does every arm have its own parameter, or do all share one?
  std::vector<bool> by_arm;
  std::optional<std::size_t> intercept = {};
  // The columns from this one on belong to the levels of factors.
  std::size_t first_level = 0;
  // For each column: is it a level's, or the sum of some levels' columns?
  std::vector<bool> traded_with_levels = {};
};

// A column is aliased if earlier ones explain all but this share of its sum of squares.
constexpr double aliased_share = 1e-10;
// A factor with more levels than this is absorbed, so that its size costs linear time.
constexpr std::size_t absorb_above = 32;

struct Entry {
  std::size_t column;
  double value;
};

// Factorizes X'WX, and drops each parameter that earlier ones explain to within `tolerance` of
// its sum of squares. Arms that share no parameter are solved apart.
class Solver {
 public:
  // `allowed` is arms by columns; a zero there excludes a parameter. An empty one excludes none.
  Solver(const NormalEquations& equations, const Layout& layout, const Matrix& allowed,
         double tolerance, const Execution& execution);
  Solver(Solver&&) noexcept;
  ~Solver();

  // Arms by columns: one where the parameter was kept.
  const Matrix& kept() const { return kept_; }
  std::size_t rank() const;
  // The coefficients b for which X'WX b is `right`, which holds each arm's own sums.
  Matrix solve(const Matrix& right) const;
  // x' (X'WX)^-1 x for a patient's row. `scratch` spares an allocation for each patient.
  ROBINCAR_OUTLINE double inverse_form(std::size_t arm, const std::vector<Entry>& row,
                                       std::vector<double>& scratch) const;
  // The matrix R for which that form is |R x|^2, in a model that absorbs no factor.
  Matrix inverse_root(std::size_t arm) const;

 private:
  class System;
  std::vector<System> systems_;
  Matrix kept_;
};

}  // namespace robincar::detail
