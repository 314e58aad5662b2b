#include "glm/directions.hpp"

#include "rows/columns.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {
namespace {

Information without_absorbing(Information information) {
  const NormalEquations absorbed = information.equations;
  NormalEquations& whole = information.equations;
  whole.head = whole.columns;
  whole.lower = Matrix(whole.arms * whole.columns, whole.columns);
  for (std::size_t row = 0; row < whole.lower.rows(); ++row)
    std::copy_n(absorbed.lower.row(row), absorbed.head, whole.lower.row(row));
  return information;
}

}  // namespace

std::vector<Matrix> directions_of(const FittedGlm& glm) {
  const Information information = without_absorbing(with_penalty(glm.unweighted, glm.penalty));
  const Solver solver = information.solver();
  const Layout& layout = information.layout;
  const std::size_t arms = information.kept.rows(), columns = information.kept.cols();
  const bool are_apart = std::all_of(layout.order.begin(), layout.order.end(),
                                     [&](std::size_t column) { return layout.by_arm[column]; });

  // The coefficients, by arm and column, along each coordinate.
  std::vector<Matrix> along;
  for (std::size_t a = 0; a < arms; ++a) {
    const Matrix root = solver.inverse_root(a);
    const std::size_t first = are_apart ? along.size() : 0;
    along.resize(first + root.rows(), Matrix(arms, columns));
    for (std::size_t j = 0; j < root.rows(); ++j)
      std::copy_n(root.row(j), columns, along[first + j].row(a));
  }
  std::vector<Matrix> directions(arms, Matrix(along.size(), columns));
  for (std::size_t j = 0; j < along.size(); ++j) {
    const Matrix coefficients = without_level_order(information, solver, along[j]);
    for (std::size_t a = 0; a < arms; ++a)
      std::copy_n(coefficients.row(a), columns, directions[a].row(j));
  }
  return directions;
}

Matrix expanded_columns(const ModelRows& rows, std::size_t begin, std::size_t count) {
  const auto values_of = [&](const Regressor& regressor) {
    if (regressor.values.empty()) return Vector(count, 1);
    Vector values = all_values(from_row(regressor.values, begin), count);
    for (double& value : values) value -= regressor.centre;
    return values;
  };
  Matrix columns(rows.columns(), count);
  std::size_t next = 0;
  for (const Regressor& regressor : rows.dense)
    std::copy_n(values_of(regressor).data(), count, columns.row(next++));
  for (const FactorBlock& block : rows.blocks) {
    const Vector values = values_of(block.regressor);
    const auto levels = all_codes(from_row(block.codes, begin), count, block.levels, "level");
    for (std::size_t i = 0; i < count; ++i) columns(next + levels[i], i) = values[i];
    next += block.levels;
  }
  return columns;
}

}  // namespace robincar::detail
