#include "glm/model_pass.hpp"

#include "glm/large_fit.hpp"
#include "glm/model_block.hpp"
#include "rows/checks.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

Solver Information::solver(const Execution& execution) const {
  // Separation drives weights to zero, so a kept column is held still only at rounding level.
  return Solver(equations, layout, kept, 1e-13, execution);
}

void ModelSums::merge(const ModelSums& other) {
  require(sums.size() == other.sums.size(), "sums of different passes cannot merge");
  equations.merge(other.equations);
  add_multiple(1, other.sums, sums);
  lowest = std::min(lowest, other.lowest);
  highest = std::max(highest, other.highest);
}

ModelSums answer(const ModelPass& pass, const ModelRows& rows, const Execution& execution,
                 ModelBlock* whole) {
  using Kind = ModelPass::Kind;
  const Fit& fit = pass.fit;
  switch (pass.kind) {
    case Kind::starting: return {starting_pass(rows, pass.intercept, pass.slope, execution, whole)};
    case Kind::scoring: return {scoring_pass(rows, fit.family, fit.coefficients, execution, whole)};
    case Kind::fitted_range: {
      const auto [lowest, highest] = fitted_range(rows, fit, execution);
      return {{}, {}, lowest, highest};
    }
    case Kind::theta_score: return {{}, from_rows({{theta_score(rows, fit, execution)}}, 1)};
    case Kind::gradient: return {{}, prediction_gradient(rows, fit, execution)};
    case Kind::pilot: return {{}, {}, 0, 0, pilot_fit(rows, pass.problem.value(), execution)};
    case Kind::score_products: break;
  }
  std::optional<Solver> solver;
  if (pass.information) solver.emplace(pass.information->solver(execution));
  return {{}, score_products(rows, fit, pass.directions, solver ? &*solver : nullptr, execution)};
}

ModelSource passes_over(const ModelRows& rows, const Execution& execution) {
  std::shared_ptr<ModelBlock> whole;
  if (rows.count > 0 && rows.count <= block_rows) {
    whole = std::make_shared<ModelBlock>(rows);
    whole->read(0, rows.count);
  }
  return [&rows, &execution, whole](const ModelPass& pass) {
    return answer(pass, rows, execution, whole.get());
  };
}

}  // namespace robincar::detail
