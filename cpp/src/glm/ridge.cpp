#include "glm/ridge.hpp"

#include "rows/checks.hpp"
#include "rows/dense.hpp"
#include "rows/root.hpp"

namespace robincar::detail {
namespace {

// The eigenvalues take time as the cube of this.
constexpr std::size_t most_ridge_columns = 2000;

// The cross-products of the columns that vary, about the arms' means and in standard units.
struct Standardized {
  Standardized(const NormalEquations& sums, std::size_t intercept);

  std::vector<std::size_t> columns;
  Vector units;
  Matrix products;
  Vector with_outcome;
  double outcome_squares, residual_df = 0;
};

Standardized::Standardized(const NormalEquations& sums, std::size_t intercept)
    : outcome_squares(sums.discrepancy.deviance) {
  const auto total = [&](std::size_t i, std::size_t j) {
    double sum = 0;
    for (std::size_t a = 0; a < sums.arms; ++a) sum += sums.at(a, i, j);
    return sum;
  };
  const double patients = total(intercept, intercept);
  const auto covariance = [&](std::size_t i, std::size_t j) {
    return (total(i, j) - total(i, intercept) * total(j, intercept) / patients) / patients;
  };
  for (std::size_t j = 0; j < sums.columns; ++j) {
    if (patients * covariance(j, j) > aliased_share * total(j, j)) columns.push_back(j);
  }
  if (columns.size() > most_ridge_columns) {
    throw Error("Ridge takes at most " + count_text(most_ridge_columns) +
                " columns, and the covariates have " + count_text(columns.size()) + ".");
  }
  // Columns that say the same, as the two levels of a factor do, share one column's weight.
  for (const std::size_t i : columns) {
    const auto is_alike = [&](std::size_t j) {
      return squared(covariance(i, j)) > (1 - 1e-9) * covariance(i, i) * covariance(j, j);
    };
    const auto copies =
        static_cast<double>(std::count_if(columns.begin(), columns.end(), is_alike));
    units.push_back(std::sqrt(covariance(i, i) * copies));
  }

  products = Matrix(columns.size(), columns.size());
  with_outcome.resize(columns.size());
  for (std::size_t a = 0; a < sums.arms; ++a) {
    const double size = sums.diagonal(a, intercept), mean = sums.score(a, intercept) / size;
    outcome_squares -= size * mean * mean;
    residual_df += size - 1;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      const double sum = sums.at(a, columns[i], intercept);
      with_outcome[i] += (sums.score(a, columns[i]) - sum * mean) / units[i];
      for (std::size_t j = 0; j < columns.size(); ++j) {
        const double of_means = sum * sums.at(a, columns[j], intercept) / size;
        products(i, j) += (sums.at(a, columns[i], columns[j]) - of_means) / (units[i] * units[j]);
      }
    }
  }
}

class Reml {
 public:
  explicit Reml(const Standardized& sums) : sums_(sums) {
    const Eigensystem axes = eigensystem(sums.products);
    const Vector along = product(axes.vectors, sums.with_outcome);
    for (std::size_t j = 0; j < along.size(); ++j) {
      if (axes.values[j] > aliased_share * sums.residual_df)
        axes_.push_back({axes.values[j], along[j]});
    }
  }

  // The criterion can have several minima, so a grid comes first.
  double best_penalty() const {
    constexpr double step = 0.25;
    // With more columns than patients, a smaller penalty would leave the residuals no digits.
    const double least = std::log(std::max(1e-4, 1e-6 * sums_.residual_df));
    // A larger one would leave a calibration of the predictions little but their rounding.
    const double most = std::log(1e6 * std::max(sums_.residual_df, 1.0));
    double best = most;
    if (!(sums_.outcome_squares > 0)) return std::exp(best);
    for (double at = most - step; at >= least; at -= step) {
      if (criterion(at) < criterion(best) - 1e-9) best = at;
    }
    const auto slope = [this](double at) { return slope_at(at); };
    const Evaluated below{best - step, slope(best - step)}, above{best + step, slope(best + step)};
    if (best < most && below.value < 0 && above.value > 0)
      best = find_root(slope, below, above, 1e-12);
    return std::exp(best);
  }

 private:
  struct Axis {
    double spread, with_outcome;
  };

  double unexplained(double penalty) const {
    double squares = sums_.outcome_squares;
    for (const Axis& axis : axes_) squares -= squared(axis.with_outcome) / (axis.spread + penalty);
    return std::max(squares, 1e-14 * sums_.outcome_squares);
  }

  double criterion(double log_penalty) const {
    const double penalty = std::exp(log_penalty);
    double sum = sums_.residual_df * std::log(unexplained(penalty) / sums_.outcome_squares);
    for (const Axis& axis : axes_) sum += std::log1p(axis.spread / penalty);
    return sum;
  }

  double slope_at(double log_penalty) const {
    const double penalty = std::exp(log_penalty), scale = sums_.residual_df / unexplained(penalty);
    double sum = 0;
    for (const auto& [spread, with_outcome] : axes_) {
      sum += scale * penalty * squared(with_outcome / (spread + penalty)) -
             spread / (spread + penalty);
    }
    return sum;
  }

  const Standardized& sums_;
  std::vector<Axis> axes_;
};

}  // namespace

FittedGlm fit_ridge(const ModelSource& source, const Problem& problem, std::size_t arms) {
  Layout layout = problem.layout;
  const std::size_t intercept = layout.intercept.value();
  const double mean = problem.outcome.sum / static_cast<double>(problem.outcome.finite);
  Fit fit{problem.family, Matrix(arms, layout.by_arm.size())};
  for (std::size_t a = 0; a < arms; ++a) fit.coefficients(a, intercept) = mean;
  const NormalEquations sums = source({ModelPass::Kind::scoring, fit}).equations;
  if (!sums.is_finite() || !std::isfinite(sums.discrepancy.deviance))
    throw NonFiniteError("a value is missing, infinite or too large to square");

  const Standardized standardized(sums, intercept);
  const double strength = Reml(standardized).best_penalty();
  // Every level has a slope, so that none is special for being the first.
  layout.order = standardized.columns;
  layout.order.insert(layout.order.begin(), intercept);
  FittedGlm glm{fit, {layout, {}, sums}};
  glm.penalty.resize(sums.columns);
  for (std::size_t j = 0; j < standardized.columns.size(); ++j)
    glm.penalty[standardized.columns[j]] = strength * squared(standardized.units[j]);

  const Solver solver = with_penalty(glm.unweighted, glm.penalty).solver();
  add_multiple(1, solver.solve(sums.score), glm.fit.coefficients);
  glm.unweighted.kept = solver.kept();
  weigh_fit(source, glm);
  glm.patients = problem.outcome.finite;
  glm.rank = solver.rank();
  glm.steps = 1;
  glm.deviance = glm.weighted->equations.discrepancy.deviance;
  glm.converged = true;
  return glm;
}

}  // namespace robincar::detail
