#include "adjust/linear_fit.hpp"

#include "adjust/leave_one_out.hpp"

namespace robincar::detail {
namespace {

// The variance keeps the cross-products of the parameters for each cell and pair of arms.
constexpr double most_products = 1 << 19, most_values = 1 << 24;

bool is_affordable(const CellTable& table, bool uses_cells, std::size_t parameters,
                   std::size_t features) {
  const auto arms = static_cast<double>(table.arms());
  const double cells = static_cast<double>(table.strata()) * arms;
  const double products = arms * (arms + 1) / 2 * squared(static_cast<double>(parameters) + 1);
  const double width = std::max(static_cast<double>(features + parameters), 3 * arms) + 1;
  return products <= most_products && products * (uses_cells ? cells : arms) <= most_values &&
         cells * squared(width) <= most_values;
}

// The features are the predictions, and then the columns of any working model.
std::optional<LinearFit> fit_of_model(const Adjustment& adjustment, bool uses_cells,
                                      const TableSource& source) {
  const std::size_t strata = adjustment.table->strata(), arms = adjustment.table->arms();
  if (!is_affordable(*adjustment.table, uses_cells, adjustment.model.parameters, arms)) return {};
  LinearFit fit{{strata, arms, arms}, adjustment.first_table, {}, {}};
  ModelDirections model{std::vector<Matrix>(arms)};
  if (adjustment.model.parameters > 0 && !adjustment.model.only_means) {
    const auto given = source.model ? source.model() : std::nullopt;
    if (!given) return {};
    model = *given;
    fit.pass.inputs += model.by_arm[0].cols();
    if (!is_affordable(*adjustment.table, uses_cells, model.by_arm[0].rows(), fit.pass.inputs))
      return {};
    fit.pass.with_model_columns = true;
    fit.table = shared(source(fit.pass));
  }
  const std::size_t inputs = fit.pass.inputs;
  fit.predictions = {identity(arms, inputs), Vector(inputs), Matrix(1, arms)};
  fit.is_shrunk = model.is_shrunk;
  for (const Matrix& of_arm : model.by_arm) {
    AffineMap map{Matrix(of_arm.rows(), inputs), Vector(inputs), Matrix(1, of_arm.rows())};
    for (std::size_t j = 0; j < of_arm.rows(); ++j)
      std::copy_n(of_arm.row(j), of_arm.cols(), map.slopes.row(j) + arms);
    fit.directions.push_back(std::move(map));
  }
  return fit;
}

// Each arm has its own regression, and so its own coordinates.
std::optional<LinearFit> fit_of_calibration(const Step& step, bool uses_cells) {
  const std::size_t strata = step.table->strata(), arms = step.table->arms();
  const std::size_t inputs = step.table->features();
  const std::vector<AffineMap> roots = slope_leverage_maps(*step.table, step.kind, step.noise);
  std::size_t coordinates = 0, start = 0;
  for (const AffineMap& root : roots) coordinates += root.slopes.rows();
  if (!is_affordable(*step.table, uses_cells, coordinates, inputs)) return {};

  LinearFit fit{{strata, arms, step.inputs, step.regressors},
                step.table,
                calibrate(*step.table, step.kind, step.noise),
                {},
                step.kind == Calibration::joint};
  for (const AffineMap& root : roots) {
    const std::size_t size = root.slopes.rows();
    AffineMap map{Matrix(coordinates, inputs), root.centre,
                  Matrix(root.intercepts.rows(), coordinates)};
    std::copy_n(root.slopes.data(), root.slopes.size(), map.slopes.row(start));
    for (std::size_t z = 0; z < root.intercepts.rows(); ++z)
      std::copy_n(root.intercepts.row(z), size, map.intercepts.row(z) + start);
    fit.directions.push_back(std::move(map));
    start += size;
  }
  return fit;
}

bool moves(const AffineMap& directions, std::size_t coordinate) {
  const double* row = directions.slopes.row(coordinate);
  return std::any_of(row, row + directions.slopes.cols(), [](double x) { return x != 0; });
}

std::optional<LinearFit> marked_if_apart(std::optional<LinearFit> fit) {
  if (!fit) return fit;
  fit->are_apart = true;
  for (std::size_t j = 0; j < fit->coordinates(); ++j) {
    const auto has_it = [j](const AffineMap& of_arm) { return moves(of_arm, j); };
    if (std::count_if(fit->directions.begin(), fit->directions.end(), has_it) > 1)
      fit->are_apart = false;
  }
  return fit;
}

}  // namespace

Matrix LinearFit::slopes_within(std::size_t arm) const {
  const Matrix& slopes = directions[arm].slopes;
  if (!are_apart) return slopes;
  std::size_t most = 0;
  for (const AffineMap& of_arm : directions) {
    std::size_t count = 0;
    for (std::size_t j = 0; j < coordinates(); ++j) count += moves(of_arm, j);
    most = std::max(most, count);
  }
  Matrix within(most, slopes.cols());
  for (std::size_t j = 0, next = 0; j < coordinates(); ++j) {
    if (moves(directions[arm], j)) std::copy_n(slopes.row(j), slopes.cols(), within.row(next++));
  }
  return within;
}

std::optional<LinearFit> as_one_fit(const Adjustment& adjustment, bool uses_cells,
                                    const TableSource& source) {
  const std::vector<Step>& steps = adjustment.steps;
  const auto has_slopes = [](const Step& step) { return step.kind != Calibration::strata; };
  const auto regressions = std::count_if(steps.begin(), steps.end(), has_slopes);
  if (regressions == 0) return marked_if_apart(fit_of_model(adjustment, uses_cells, source));
  const bool has_fitted_model = adjustment.model.parameters > 0 && !adjustment.model.only_means;
  if (has_fitted_model || regressions > 1 || !has_slopes(steps[0])) return {};
  return marked_if_apart(fit_of_calibration(steps[0], uses_cells));
}

}  // namespace robincar::detail
