// The variance of g-computation with the covariates held fixed: G C G', where G is the gradient of
// the arms' mean predictions by the coefficients, and C is the coefficients' covariance.

#include "glm/fitting.hpp"
#include "rows/checks.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {
namespace {

// An arm's mean has no model-based variance if it leans on a parameter that was dropped.
void require_estimable(const FittedGlm& glm, const std::vector<Matrix>& gradients) {
  const std::vector<std::size_t> aliased = aliased_columns(glm.unweighted);
  if (aliased.empty()) return;
  const NormalEquations& equations = glm.unweighted.equations;
  const Solver solver = glm.unweighted.solver();
  Vector spread(equations.columns);
  for (std::size_t j = 0; j < spread.size(); ++j) {
    for (std::size_t a = 0; a < equations.arms; ++a) spread[j] += equations.diagonal(a, j);
    spread[j] = std::sqrt(spread[j] / static_cast<double>(glm.patients));
  }
  for (std::size_t arm = 0; arm < gradients.size(); ++arm) {
    const Matrix &gradient = gradients[arm], direction = solver.solve(gradient);
    double scale = 0;
    for (std::size_t j = 0; j < spread.size(); ++j) {
      if (spread[j] > 0) scale = std::max(scale, std::abs(gradient(arm, j)) / spread[j]);
    }
    for (const std::size_t column : aliased) {
      const bool by_arm = glm.unweighted.layout.by_arm[column];
      Vector excess(by_arm ? equations.arms : 1);
      for (std::size_t a = 0; a < equations.arms; ++a) {
        double& sum = excess[by_arm ? a : 0];
        sum -= gradient(a, column);
        for (std::size_t j = 0; j < spread.size(); ++j)
          sum += equations.at(a, j, column) * direction(a, j);
      }
      for (const double value : excess) {
        if (std::abs(value) <= 1e-6 * scale * spread[column]) continue;
        throw Refusal("not_estimable",
                      "the conditional variance is undefined: a column cannot be estimated in "
                      "every arm",
                      {column});
      }
    }
  }
}

}  // namespace

void influence_through_fit(const ModelRows& rows, const FittedGlm& glm, const double* weights,
                           const ModelRows* everyone, double* out, const Execution& execution) {
  Matrix gradients = weighted_gradient(rows, glm.fit, weights, execution);
  if (everyone) {
    add_multiple(1 / static_cast<double>(everyone->count),
                 prediction_gradient(*everyone, glm.fit, execution), gradients);
  }
  const Solver solver = glm.weighted.value().solver(execution);
  for (std::size_t a = 0; a < rows.arms; ++a) {
    Matrix of_arm(gradients.rows(), gradients.cols());
    std::copy_n(gradients.row(a), gradients.cols(), of_arm.row(a));
    scores_along(rows, glm.fit, solver.solve(of_arm), out + a * rows.count, execution);
  }
}

Matrix conditional_covariance(const ModelSource& source, const FittedGlm& glm, Variance form,
                              const Execution& execution) {
  require(glm.patients > glm.rank,
          "The model has as many parameters as patients, so no variance is left.");
  const auto patients = static_cast<double>(glm.patients);
  const double freedom = patients - static_cast<double>(glm.rank);
  const Matrix sums = source({ModelPass::Kind::gradient, glm.fit}).sums;
  const std::size_t arms = sums.rows();
  std::vector<Matrix> gradients(arms, Matrix(arms, sums.cols()));
  for (std::size_t a = 0; a < arms; ++a) {
    add_multiple(1 / patients, sums.row(a), sums.cols(), gradients[a].row(a));
  }
  require_estimable(glm, gradients);

  const Information& information = glm.weighted.value();
  const Solver solver = information.solver(execution);
  ModelPass pass{ModelPass::Kind::score_products, glm.fit};
  for (const Matrix& gradient : gradients) pass.directions.push_back(solver.solve(gradient));
  Matrix covariance(arms, arms);
  if (form == Variance::conditional) {
    const double dispersion =
        glm.fit.family.variance_power() ? information.equations.discrepancy.pearson / freedom : 1;
    for (std::size_t a = 0; a < arms; ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        covariance(a, b) = covariance(b, a) = dispersion * dot(gradients[a], pass.directions[b]);
      }
    }
    return covariance;
  }
  if (form == Variance::conditional_hc3) pass.information = information;
  add_multiple(form == Variance::conditional_hc1 ? patients / freedom : 1, source(pass).sums,
               covariance);
  return covariance;
}

}  // namespace robincar::detail
