#include "glm/fitting.hpp"

#include "glm/large_fit.hpp"
#include "rows/checks.hpp"
#include "rows/choices.hpp"
#include "rows/dense.hpp"
#include "rows/root.hpp"

namespace robincar::detail {
namespace {

constexpr std::size_t most_steps = 500;
constexpr std::size_t most_halvings = 40;
// Each halving costs a pass. After this many in all, a fit that a barrier can finish is given up.
constexpr std::size_t jammed_halvings = 50;
// The logarithm of 1e8. Beyond it, theta cannot be told from the Poisson limit, or from zero.
constexpr double log_theta_limit = 18.420680743952367;

struct Solution {
  Fit fit;
  double deviance;
  std::size_t steps;
  bool converged;
  // The columns whose coefficients were still moving when the likelihood no longer was.
  std::vector<std::size_t> drifting = {};
  // Whether the maximum lies where a mean is at the edge of the family's range.
  bool at_boundary = false;
  // Along a barrier nothing drifts, but with the log link a mean can still be on its way to 0.
  bool may_separate = false;

  bool is_drifting() const { return may_separate || !drifting.empty(); }
};

struct Point {
  Matrix coefficients;
  NormalEquations equations;
  // Of the step that led here.
  std::size_t halvings = 0;
};

enum class Edge { none, zero, one };

double mean_of(const Summary& summary) { return summary.sum / static_cast<double>(summary.finite); }

std::string described(const Family& family) {
  return "The " + name_of(family.distribution) + " fit with the " + name_of(family.link) + " link";
}

void check_outcome(const Family& family, const Summary& outcome) {
  const auto refuse_unless = [](bool accepted, const char* range) {
    if (!accepted) throw Refusal("outcome_range", std::string("the outcome must ") + range);
  };
  if (family.distribution == Distribution::binomial) {
    refuse_unless(outcome.lowest >= 0 && outcome.highest <= 1, "lie between 0 and 1");
  } else if (!family.variance_power()) {
    refuse_unless(outcome.lowest >= 0, "not be negative");
  } else if (family.distribution != Distribution::gaussian) {
    refuse_unless(outcome.lowest > 0, "be positive");
  }
  if (outcome.lowest == outcome.highest && !family.is_least_squares()) {
    throw Refusal("constant_outcome", "the outcome is the same for every patient");
  }
}

class Fitter {
 public:
  Fitter(const ModelSource& source, const Problem& problem, const Execution& execution)
      : source_(source),
        execution_(execution),
        problem_(problem),
        family_(problem.family),
        mean_(mean_of(problem.outcome)),
        level_(apply_link(family_.link, mean_)),
        unweighted_{problem.layout, {}, starting_equations()},
        solver_(unweighted_.equations, problem.layout, {}, aliased_share, execution) {
    unweighted_.kept = solver_.kept();
  }

  const Information& unweighted() const { return unweighted_; }
  const Solver& solver() const { return solver_; }

  Solution solve(bool estimate_theta) const {
    Matrix null(unweighted_.kept.rows(), unweighted_.kept.cols());
    if (const auto intercept = unweighted_.layout.intercept) {
      for (std::size_t a = 0; a < null.rows(); ++a) null(a, *intercept) = level_;
    }
    // With these links the first step cannot overshoot far, and the pass can be spared.
    const bool bounded = family_.link == Link::logit || family_.is_least_squares();
    const double ceiling = bounded ? HUGE_VAL : at(family_, null).equations.discrepancy.deviance;
    Matrix first = solver_.solve(unweighted_.equations.score);
    add_multiple(-1, null, first);
    std::optional<Point> start = descend(family_, null, first, 1, ceiling);
    if (!start && std::isfinite(ceiling)) start = at(family_, null);
    if (!start) {
      throw Error("No starting values keep every mean in the range of the " +
                  name_of(family_.distribution) + " family with the " + name_of(family_.link) +
                  " link. Add an intercept, or choose another link.");
    }
    const Matrix inside = std::isfinite(ceiling) ? null : start->coefficients;
    Solution solution = iterate(family_, std::move(*start));
    if (estimate_theta) solution = with_theta(solution);
    if (family_.can_leave_range() && (is_at_boundary(solution.fit) || !solution.converged)) {
      return along_barrier(solution.fit.family, inside);
    }
    return solution;
  }

  // The edge of their range that fitted means come to, numerically.
  Edge edge_reached(const Fit& fit) const {
    const ModelSums range = source_({ModelPass::Kind::fitted_range, fit});
    if (family_.distribution == Distribution::binomial && range.highest > 1 - 1e-6)
      return Edge::one;
    return range.lowest < 1e-6 * std::min(range.highest, 1.0) ? Edge::zero : Edge::none;
  }

 private:
  NormalEquations starting_equations() const {
    double mu, complement, slope;
    invert_link(family_.link, &level_, 1, {&mu, &complement, &slope});
    if (!std::isfinite(level_) || slope == 0) {
      throw Refusal("link_undefined", "the link is undefined at the mean of the outcome");
    }
    NormalEquations equations =
        source_({ModelPass::Kind::starting, {}, level_ - mean_ / slope, 1 / slope}).equations;
    require(equations.is_finite(), "The outcome or a term is too large to square. Rescale it.");
    return equations;
  }

  Point at(const Family& family, const Matrix& coefficients) const {
    return {coefficients, source_({ModelPass::Kind::scoring, {family, coefficients}}).equations};
  }

  // Halves `share` of the step until the deviance is finite and no more than `ceiling`.
  std::optional<Point> descend(const Family& family, const Matrix& from, const Matrix& step,
                               double share, double ceiling) const {
    for (std::size_t halvings = 0; halvings < most_halvings; ++halvings, share /= 2) {
      Matrix to = from;
      add_multiple(share, step, to);
      Point point = at(family, to);
      point.halvings = halvings;
      const double deviance = point.equations.discrepancy.deviance;
      if (deviance <= ceiling && deviance < HUGE_VAL) return point;
    }
    return {};
  }

  // Stops on the squared length of the step, measured in standard errors. With a canonical link the
  // error left after a step is about that square, so the last step is taken without another pass.
  Solution iterate(const Family& family, Point point) const {
    const bool canonical = family.is_canonical();
    const bool may_jam = family.takes_barrier() && family.barrier == 0;
    const double tolerance = canonical ? 1e-9 : 1e-15;
    Information information{unweighted_.layout, unweighted_.kept, {}};
    double previous = HUGE_VAL, damping = 1;
    for (std::size_t steps = 1, halvings = point.halvings;; ++steps) {
      const NormalEquations& equations = information.equations = std::move(point.equations);
      const Solver solver = information.solver(execution_);
      const Matrix step = solver.solve(equations.score);
      const double deviance = equations.discrepancy.deviance,
                   scale = dispersion(problem_, equations);
      const double length = dot(step, equations.score) / scale;
      // Too small for the deviance to show: an overshoot, or rounding error.
      if (previous <= length && length < 1e-6) damping /= 2;
      bool converged = length <= tolerance || damping < 0.01;
      if (!converged && steps < most_steps && !(may_jam && halvings > jammed_halvings)) {
        const double ceiling = deviance * (1 + 1e-13) + 1e-8 * scale;
        if (auto next = descend(family, point.coefficients, step, damping, ceiling)) {
          point = std::move(*next);
          previous = length;
          halvings += point.halvings;
          continue;
        }
        converged = length < 1e-4;
      }
      if (canonical && length <= tolerance) add_multiple(1, step, point.coefficients);
      Solution solution{{family, point.coefficients}, deviance, steps, converged};
      if (steps > 5) solution.drifting = moving_columns(step, solver.kept());
      return solution;
    }
  }

  // With their step still long, or with no weight left.
  std::vector<std::size_t> moving_columns(const Matrix& step, const Matrix& kept) const {
    std::vector<std::size_t> columns;
    for (std::size_t j = 0; j < step.cols(); ++j) {
      bool moving = false;
      for (std::size_t a = 0; a < step.rows(); ++a) {
        moving = moving || kept(a, j) < unweighted_.kept(a, j) ||
                 squared(step(a, j)) * unweighted_.equations.diagonal(a, j) > 1e-3;
      }
      if (moving) columns.push_back(j);
    }
    return columns;
  }

  bool is_at_boundary(const Fit& fit) const {
    const Edge edge = edge_reached(fit);
    // The log link reaches 0 only at infinity, which is separation.
    return edge == Edge::one || (edge == Edge::zero && fit.family.link != Link::log);
  }

  // Fisher scoring jams at the edge of the range, short of the maximum; with a barrier it does not.
  Solution along_barrier(const Family& family, const Matrix& inside) const {
    if (!family.takes_barrier()) {
      throw Error(described(family) +
                  " is at its boundary, with a fitted mean of 0. Use the log link.");
    }
    Solution solution{{family, inside}, 0, 0, false};
    for (int digits = 1; digits <= 9; ++digits) {
      Family eased = family;
      eased.barrier = std::pow(10.0, -digits);
      const std::size_t earlier = solution.steps;
      solution = iterate(eased, at(eased, solution.fit.coefficients));
      solution.steps += earlier;
    }
    solution.fit.family = family;
    if (family.link != Link::log) solution.drifting.clear();
    solution.may_separate = family.link == Link::log;
    solution.at_boundary = is_at_boundary(solution.fit);
    return solution;
  }

  // Alternates between theta and the coefficients, from the Poisson fit.
  Solution with_theta(Solution solution) const {
    double log_theta = 0;
    for (int round = 0; round < 100; ++round) {
      const double previous = log_theta;
      const Solution earlier = solution;
      log_theta = best_log_theta(earlier.fit, previous);
      Family family = family_;
      family.theta = std::exp(log_theta);
      solution = iterate(family, at(family, earlier.fit.coefficients));
      solution.drifting = earlier.drifting;
      solution.steps += earlier.steps;
      if (std::isinf(log_theta) || std::abs(log_theta - previous) < 1e-8) return solution;
    }
    solution.converged = false;
    return solution;
  }

  double best_log_theta(Fit fit, double guess) const {
    const auto score = [&](double log_theta) {
      fit.family.theta = std::exp(log_theta);
      return source_({ModelPass::Kind::theta_score, fit}).sums(0, 0);
    };
    Evaluated inner{guess, score(guess)};
    const double direction = inner.value > 0 ? 1 : -1;
    for (double width = 0.25; std::abs(inner.at) < log_theta_limit;
         width = std::min(2 * width, 4.0)) {
      const Evaluated outer{inner.at + direction * width, score(inner.at + direction * width)};
      if (direction * outer.value <= 0) return find_root(score, outer, inner, 1e-11);
      inner = outer;
    }
    return inner.at > 0 ? HUGE_VAL : -log_theta_limit;
  }

  const ModelSource& source_;
  const Execution& execution_;
  const Problem& problem_;
  Family family_;
  // Of the outcome, and the linear predictor that gives it.
  double mean_, level_;
  Information unweighted_;
  Solver solver_;
};

std::vector<Warning> fit_warnings(const Fitter& fitter, const Solution& solution,
                                  bool estimate_theta) {
  std::vector<Warning> warnings;
  const Family& family = solution.fit.family;
  if (estimate_theta && std::isinf(family.theta)) {
    warnings.push_back({"poisson_limit",
                        "The counts vary no more than a Poisson model allows, so theta is infinite "
                        "and the negative binomial fit is the Poisson fit."});
  }
  const std::string edges = family.distribution == Distribution::binomial ? "0 or 1" : "0";
  if (solution.at_boundary) {
    warnings.push_back(
        {"boundary", described(family) + " is at its boundary: a fitted mean is " + edges +
                         ". AIPW stays valid, but the default link is more stable."});
  } else if (solution.is_drifting() && !family.variance_power() &&
             fitter.edge_reached(solution.fit) != Edge::none) {
    warnings.push_back({"separation",
                        "The model separates some patients: their fitted means are numerically " +
                            edges +
                            " and some coefficients are infinite. The arm means are still defined, "
                            "but consider a smaller model.",
                        solution.drifting});
  }
  if (!solution.converged) {
    warnings.push_back(
        {"not_converged", "The fit did not converge in " + std::to_string(solution.steps) +
                              " steps. AIPW stays valid with its predictions, but other software "
                              "will not reproduce them; try another link."});
  }
  return warnings;
}

}  // namespace

Problem problem_of(const Layout& layout, Distribution distribution, Link link,
                   std::optional<double> theta, const Summary& outcome) {
  const std::vector<Link> links = links_of(distribution);
  if (std::find(links.begin(), links.end(), link) == links.end()) {
    throw Error("the " + name_of(distribution) + " family does not take the " + name_of(link) +
                " link");
  }
  const bool has_theta = distribution == Distribution::negative_binomial;
  require(!theta || (has_theta && *theta > 0),
          "theta belongs to the negative binomial, and is positive");
  const Family family{distribution, link, theta.value_or(HUGE_VAL)};
  check_outcome(family, outcome);
  return {layout, family, has_theta && !theta, outcome};
}

FittedGlm fit_glm(const ModelSource& source, const Problem& problem, const Execution& execution) {
  if (auto glm = fit_from_pilot(source, problem, execution)) return std::move(*glm);
  return fit_by_scoring(source, problem, execution);
}

double dispersion(const Problem& problem, const NormalEquations& equations) {
  const auto power = problem.family.variance_power();
  if (!power) return 1;
  const Summary& outcome = problem.outcome;
  // A perfect fit leaves only rounding error, which is no scale to converge against.
  const double largest = std::max(-outcome.lowest, outcome.highest);
  const double floor = squared(1e-10 * largest) / std::pow(std::abs(mean_of(outcome)), *power);
  const double estimated = equations.discrepancy.pearson / static_cast<double>(outcome.finite);
  return std::max({estimated, floor, 1e-300});
}

FittedGlm fit_by_scoring(const ModelSource& source, const Problem& problem,
                         const Execution& execution) {
  const Fitter fitter(source, problem, execution);
  const Solution solution = fitter.solve(problem.estimate_theta);
  FittedGlm glm{solution.fit, fitter.unweighted()};
  glm.patients = problem.outcome.finite;
  glm.rank = fitter.solver().rank();
  glm.steps = solution.steps;
  glm.deviance = solution.deviance;
  glm.converged = solution.converged;
  glm.drifting = solution.is_drifting();
  glm.warnings = fit_warnings(fitter, solution, problem.estimate_theta);
  if (auto aliased = aliased_columns(glm.unweighted); !aliased.empty()) {
    glm.warnings.push_back({"aliased", "Columns that earlier ones explain were dropped.", aliased});
    glm.fit.coefficients =
        without_level_order(glm.unweighted, fitter.solver(), glm.fit.coefficients);
  }
  return glm;
}

Information with_penalty(Information information, const Vector& penalty) {
  // A shared column's sums are added up over the arms, so any one arm can hold its penalty.
  add_multiple(1, penalty.data(), penalty.size(), information.equations.diagonal.data());
  return information;
}

void weigh_fit(const ModelSource& source, FittedGlm& glm) {
  glm.weighted = with_penalty({glm.unweighted.layout, glm.unweighted.kept,
                               source({ModelPass::Kind::scoring, glm.fit}).equations},
                              glm.penalty);
}

void glm_leverage(const ModelRows& rows, const FittedGlm& glm, double* out,
                  const Execution& execution) {
  model_leverage(rows, glm.fit, glm.weighted.value().solver(execution), out, execution);
  if (!glm.drifting) return;
  // Separated patients weigh next to nothing, so their leverages keep few digits. Whether one alone
  // decides a parameter does not depend on the weights.
  Vector unweighted(rows.count);
  model_leverage(rows, {Family(), glm.fit.coefficients}, glm.unweighted.solver(execution),
                 unweighted.data(), execution);
  for (std::size_t i = 0; i < rows.count; ++i) {
    out[i] = unweighted[i] > 1 - 1e-6 ? 1 : std::min(out[i], 1 - 1e-4);
  }
}

}  // namespace robincar::detail
