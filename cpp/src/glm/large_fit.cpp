#include "glm/large_fit.hpp"

#include "robincar/error.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {
namespace {

constexpr std::size_t most_newton_steps = 8;

std::size_t parameters_of(const Layout& layout, std::size_t arms) {
  std::size_t count = 0;
  for (const std::size_t column : layout.order) count += layout.by_arm[column] ? arms : 1;
  return count;
}

std::size_t sample_size(std::size_t parameters) {
  return std::max<std::size_t>(12'000, 100 * parameters);
}

struct NewtonStep {
  Fit next;
  // Its squared length in standard errors, and the deviance that it should lead to.
  double length, deviance;
  Matrix kept;
};

// Theta joins the coefficients, with its second derivatives from a small change in its logarithm.
// Returns what that adds to the step's squared length.
double add_theta(const ModelSource& source, const Solver& solver, const Matrix& score, Fit at,
                 Matrix& step, double& theta) {
  constexpr double change = 1e-6;
  const auto theta_score = [&] {
    return at.family.theta * source({ModelPass::Kind::theta_score, at}).sums(0, 0);
  };
  const double here = theta_score();
  at.family.theta *= std::exp(change);
  Matrix difference = source({ModelPass::Kind::scoring, at}).equations.score;
  add_multiple(-1, score, difference);
  const Matrix response = solver.solve(difference);
  const double information =
      (here - theta_score()) / change - dot(difference, response) / squared(change);
  const double move = (here + dot(difference, step) / change) / information;
  add_multiple(move / change, response, step);
  theta *= std::exp(move);
  return information > 0 ? information * squared(move) : NAN;
}

std::optional<NewtonStep> newton_step(const ModelSource& source, const Problem& problem, Fit at,
                                      const Execution& execution) {
  at.family.newton = true;
  const NormalEquations equations = source({ModelPass::Kind::scoring, at}).equations;
  const double deviance = equations.discrepancy.deviance;
  if (!equations.is_finite() || !std::isfinite(deviance)) return {};
  // The margin leaves every doubt about aliasing to the unweighted sums of the long way.
  const Solver solver(equations, problem.layout, {}, 1000 * aliased_share, execution);
  if (solver.rank() < parameters_of(problem.layout, equations.arms)) return {};
  Matrix step = solver.solve(equations.score);
  const double gain = dot(step, equations.score);
  NewtonStep proposal{at, gain / dispersion(problem, equations), deviance - gain, solver.kept()};
  if (problem.estimate_theta)
    proposal.length +=
        add_theta(source, solver, equations.score, at, step, proposal.next.family.theta);
  if (!std::isfinite(proposal.length)) return {};
  add_multiple(1, step, proposal.next.coefficients);
  proposal.next.family.newton = false;
  return proposal;
}

}  // namespace

std::optional<Fit> pilot_fit(const ModelRows& rows, const Problem& problem,
                             const Execution& execution) {
  const std::size_t patients = problem.outcome.finite;
  const std::size_t wanted = sample_size(parameters_of(problem.layout, rows.arms));
  ModelRows sample = rows;
  // Without the poll, an error here can only be the sample's own.
  const Execution unpolled{execution.threads, {}};
  const ModelSource source = [&](const ModelPass& pass) { return answer(pass, sample, unpolled); };
  Problem of_sample = problem;
  const auto take_one_block_in = [&](std::size_t every) {
    sample.every = std::max<std::size_t>(every, 1);
    const std::size_t taken = rows.count / sample.every;
    of_sample.outcome.finite = taken;
    of_sample.outcome.sum =
        problem.outcome.sum * static_cast<double>(taken) / static_cast<double>(patients);
  };
  if (rows.count < wanted || patients < 8 * wanted || wanted > 100'000) return {};
  take_one_block_in(rows.count / wanted);
  try {
    const FittedGlm rough = fit_by_scoring(source, of_sample, unpolled);
    if (!rough.warnings.empty() || rough.drifting) return {};
    // One step on a quarter of the trial spares a pass over all of it.
    take_one_block_in(rows.count / std::min<std::size_t>(patients / 4, 1 << 22));
    if (const auto step = newton_step(source, of_sample, rough.fit, unpolled)) return step->next;
  } catch (const Error&) {
    // The whole trial may have no such fault, and if it has, its own fit reports it.
  }
  return {};
}

// Each step makes its own information matrix. A reused one stops short of the solution.
std::optional<FittedGlm> fit_from_pilot(const ModelSource& source, const Problem& problem,
                                        const Execution& execution) {
  const Family& family = problem.family;
  const bool is_small = problem.outcome.finite < 8 * sample_size(problem.layout.order.size());
  if (is_small || family.is_least_squares() || family.can_leave_range()) return {};
  ModelPass request{ModelPass::Kind::pilot};
  request.problem = problem;
  std::optional<Fit> fit = source(request).pilot;
  double previous = HUGE_VAL;
  for (std::size_t steps = 1; fit && steps <= most_newton_steps; ++steps) {
    const auto step = newton_step(source, problem, *fit, execution);
    if (!step || step->length > previous / 4) break;
    fit = step->next;
    // Each step squares the error, so two lengths foretell the next. It may leave each
    // coefficient about 1e-6 standard errors.
    const double left = steps == 1 ? step->length : step->length * squared(step->length / previous);
    previous = step->length;
    const std::size_t parameters = parameters_of(problem.layout, step->kept.rows());
    if (left > 1e-12 * static_cast<double>(parameters)) continue;
    FittedGlm glm{*fit, {problem.layout, step->kept, {}}};
    glm.patients = problem.outcome.finite;
    glm.rank = parameters;
    glm.steps = steps;
    glm.deviance = step->deviance;
    glm.converged = true;
    // The deviance also moves with theta itself.
    if (problem.estimate_theta)
      glm.deviance = source({ModelPass::Kind::scoring, *fit}).equations.discrepancy.deviance;
    return glm;
  }
  return {};
}

}  // namespace robincar::detail
