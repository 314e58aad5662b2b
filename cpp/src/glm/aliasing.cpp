// What to do about parameters that the data cannot determine.

#include "glm/fitting.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {
namespace {

// The inner product that measures factor effects: each level counts by its patients.
double level_product(const Information& unweighted, const Matrix& u, const Matrix& v) {
  double sum = 0;
  for (std::size_t a = 0; a < u.rows(); ++a) {
    for (std::size_t j = unweighted.layout.first_level; j < u.cols(); ++j) {
      sum += unweighted.equations.diagonal(a, j) * u(a, j) * v(a, j);
    }
  }
  return sum;
}

// The change of coefficients that adds one to a dropped parameter, which the arms from `first` to
// before `end` share, and changes no patient's fitted mean.
Matrix free_direction(const Information& unweighted, const Solver& solver, std::size_t column,
                      std::size_t first, std::size_t end) {
  Matrix products(unweighted.kept.rows(), unweighted.kept.cols());
  for (std::size_t a = first; a < end; ++a) {
    for (std::size_t j = 0; j < products.cols(); ++j) {
      products(a, j) = -unweighted.equations.at(a, j, column);
    }
  }
  Matrix direction = solver.solve(products);
  for (std::size_t a = first; a < end; ++a) direction(a, column) += 1;
  return direction;
}

bool is_dropped(const Matrix& kept, std::size_t column) {
  for (std::size_t a = 0; a < kept.rows(); ++a) {
    if (kept(a, column) == 0) return true;
  }
  return false;
}

}  // namespace

std::vector<std::size_t> aliased_columns(const Information& unweighted) {
  std::vector<std::size_t> aliased;
  for (const std::size_t column : unweighted.layout.order) {
    if (is_dropped(unweighted.kept, column)) aliased.push_back(column);
  }
  return aliased;
}

Matrix without_level_order(const Information& unweighted, const Solver& solver,
                           Matrix coefficients) {
  const Layout& layout = unweighted.layout;
  const std::vector<std::size_t> aliased = aliased_columns(unweighted);
  const auto is_traded = [&](std::size_t column) { return layout.traded_with_levels.at(column); };
  if (std::none_of(aliased.begin(), aliased.end(), is_traded)) return coefficients;

  // The free directions, made orthonormal. The coefficients lose their part along each.
  std::vector<Matrix> basis;
  const auto project_out = [&](Matrix& values) {
    for (const Matrix& unit : basis)
      add_multiple(-level_product(unweighted, unit, values), unit, values);
  };
  const std::size_t arms = coefficients.rows();
  for (std::size_t column = 0; column < coefficients.cols(); ++column) {
    const std::size_t sharing = layout.by_arm[column] ? 1 : arms;
    for (std::size_t first = 0; is_traded(column) && first < arms; first += sharing) {
      double squares = 0;
      for (std::size_t a = first; a < first + sharing; ++a)
        squares += unweighted.equations.diagonal(a, column);
      if (unweighted.kept(first, column) != 0 || squares == 0) continue;
      Matrix direction = free_direction(unweighted, solver, column, first, first + sharing);
      project_out(direction);
      const double effect = level_product(unweighted, direction, direction);
      if (effect <= 1e-12 * squares) continue;
      basis.emplace_back(direction.rows(), direction.cols());
      add_multiple(1 / std::sqrt(effect), direction, basis.back());
    }
  }
  project_out(coefficients);
  return coefficients;
}

}  // namespace robincar::detail
