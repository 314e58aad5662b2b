#include "visits/likelihood.hpp"

#include <tuple>

#include "robincar/cell_table.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// A visit of whose variance the earlier ones leave less than this follows from them.
constexpr double singular_share = 1e-11;
constexpr int most_fitting_steps = 100, most_step_halvings = 30, most_em_steps = 60;
// In squared standard errors. One more of Newton's steps from there leaves only rounding.
constexpr double last_step_size = 1e-7;

// The matrix of a pattern, from a stack.
Matrix from_stack(const Matrix& stack, std::size_t pattern, std::size_t rows, std::size_t cols) {
  Matrix result(rows, cols);
  for (std::size_t k = 0; k < result.size(); ++k) result.data()[k] = stack(k, pattern);
  return result;
}

void to_stack(const Matrix& matrix, std::size_t pattern, Matrix& stack) {
  for (std::size_t k = 0; k < matrix.size(); ++k) stack(k, pattern) = matrix.data()[k];
}

// The sums over the patterns of tr(D_h A D_j B), for two stacks of symmetric matrices.
Matrix paired_traces(const Matrix& directions, const Matrix& first, const Matrix& second,
                     std::size_t visits) {
  const Matrix sums = product(second, transposed(first));
  Matrix form(sums.rows(), sums.cols());
  for (std::size_t ab = 0; ab < form.rows(); ++ab) {
    for (std::size_t cd = 0; cd < form.cols(); ++cd) {
      const std::size_t a = ab / visits, b = ab % visits, c = cd / visits, d = cd % visits;
      form(ab, cd) = sums(d * visits + a, b * visits + c);
    }
  }
  return sandwich_of(form, directions);
}

class Objective {
 public:
  Objective(const MeanModel& model, Criterion criterion)
      : model_(model),
        sums_(model.sums()),
        visits_(model.visits()),
        terms_(model.terms().size()),
        patterns_(sums_.size()),
        is_reml_(criterion == Criterion::reml) {}

  // Nothing if the covariance is not positive definite.
  std::optional<Likelihood> at(const VisitCovariance& covariance) const {
    const Cholesky whole(covariance.matrix(), singular_share);
    if (whole.kept().size() < visits_) return {};
    for (std::size_t v = 0; v < visits_; ++v) {
      if (!(squared(whole.lower()(v, v)) > model_.least_variance(v))) return {};
    }
    Likelihood result{covariance, 0, whole.lower(), whole.inverse_lower()};
    Matrix precisions((visits_ + 1) * (visits_ + 1), patterns_);
    for (std::size_t g = 0; g < patterns_; ++g) {
      const Cholesky factor = factor_at(covariance.matrix(), sums_.patterns[g]);
      const Matrix& root = result.roots.emplace_back(factor.inverse_lower());
      put_in_stack(product(transposed(root), root), g, precisions);
      result.value += sums_.counts[g] * factor.log_determinant() / 2;
    }
    const Cholesky normal(model_.weighted_products(precisions), 1e-15);
    if (normal.kept().size() < model_.parameters().size()) return {};
    result.unscaled = normal.inverse();
    result.parameters = product(result.unscaled, model_.weighted_outcomes(precisions));
    std::tie(result.with_residuals, result.squares) = model_.residual_sums(result.parameters);
    for (std::size_t u = 0; u < visits_; ++u) {
      result.value += dot(result.squares.row(u * visits_), precisions.row(u * (visits_ + 1)),
                          visits_ * patterns_) /
                      2;
    }
    if (is_reml_) result.value += normal.log_determinant() / 2;
    if (!std::isfinite(result.value)) return {};
    return result;
  }

  // A step of the EM algorithm for an unstructured covariance. It is slow, but never overshoots.
  VisitCovariance after_em_step(const Likelihood& here) const {
    const Stacks stacks = stacks_at(here);
    Vector step;
    for (std::size_t u = 0; u < visits_; ++u) {
      for (std::size_t v = 0; v <= u; ++v)
        step.push_back(-2 * stacks.slopes(u, v) / static_cast<double>(model_.patients().size()));
    }
    return here.covariance.moved(step, here.lower);
  }

  Derivatives derivatives(const Likelihood& here) const {
    const Stacks stacks = stacks_at(here);
    Derivatives result{here.covariance.derivatives(here.inverse_lower), {}, {}, {}, {}, {}};
    const Matrix& directions = result.directions;
    result.first =
        product(directions, Vector(stacks.slopes.data(), stacks.slopes.data() + directions.cols()));
    result.expected_second = paired_traces(directions, stacks.precisions, stacks.halves, visits_);
    result.second = paired_traces(directions, stacks.precisions, stacks.squares, visits_);
    add_multiple(-1, result.expected_second, result.second);
    if (here.covariance.structure() != Structure::unstructured) {
      const Matrix weights = sandwich_of(stacks.slopes, transposed(here.inverse_lower));
      add_multiple(1, here.covariance.curvature(weights), result.second);
    }
    result.of_scores = product(scores_by_entry(here, stacks), transposed(directions));
    add_multiple(-1, sandwich_of(here.unscaled, transposed(result.of_scores)), result.second);
    if (is_reml_) add_reml_part(here, stacks, result);
    return result;
  }

 private:
  // Where the covariance is the identity.
  struct Stacks {
    // W; the count times W / 2; and W R W.
    Matrix precisions, halves, squares;
    // W L, and then the sum of its rows.
    Matrix turned;
    // Not a stack: the derivative of f by each entry.
    Matrix slopes;
  };

  // A stack of the sums of R.
  Matrix residual_squares(const Likelihood& here) const {
    if (!is_reml_) return here.squares;
    const auto& parameters = model_.parameters();
    const std::size_t size = visits_ + 1;
    Matrix fitted(size * size, patterns_), result = here.squares;
    for (std::size_t k = 0; k < parameters.size(); ++k) {
      for (std::size_t l = 0; l < parameters.size(); ++l) {
        add_multiple(here.unscaled(k, l), sums_.products(parameters[k].term, parameters[l].term),
                     patterns_, fitted.row(parameters[k].visit * size + parameters[l].visit));
      }
    }
    for (std::size_t uv = 0; uv < result.rows(); ++uv) {
      for (const std::size_t u : {uv / visits_, visits_}) {
        for (const std::size_t v : {uv % visits_, visits_})
          add_multiple(1, fitted.row(u * size + v), patterns_, result.row(uv));
      }
    }
    return result;
  }

  Stacks stacks_at(const Likelihood& here) const {
    const Matrix squares = residual_squares(here), of_visits(visits_ * visits_, patterns_);
    Stacks stacks{of_visits, of_visits, of_visits, Matrix((visits_ + 1) * visits_, patterns_),
                  Matrix(visits_, visits_)};
    for (std::size_t g = 0; g < patterns_; ++g) {
      const Matrix turned = whitened_precision(here, g), back = transposed(turned);
      const Matrix precision = product(back, here.lower);
      const Matrix weighted = sandwich_of(from_stack(squares, g, visits_, visits_), back);
      to_stack(precision, g, stacks.precisions);
      to_stack(weighted, g, stacks.squares);
      to_stack(turned, g, stacks.turned);
      for (std::size_t k = 0; k < precision.size(); ++k) {
        stacks.halves(k, g) = sums_.counts[g] * precision.data()[k] / 2;
        stacks.turned(precision.size() + k % visits_, g) += turned.data()[k];
        stacks.slopes.data()[k] += stacks.halves(k, g) - weighted.data()[k] / 2;
      }
    }
    return stacks;
  }

  // A row for each of the mean's parameters: its part of u for each entry of D.
  Matrix scores_by_entry(const Likelihood& here, const Stacks& stacks) const {
    Matrix with_turned(terms_ * visits_, patterns_);
    for (std::size_t g = 0; g < patterns_; ++g) {
      to_stack(product(from_stack(here.with_residuals, g, terms_, visits_),
                       from_stack(stacks.turned, g, visits_, visits_)),
               g, with_turned);
    }
    Matrix scores(model_.parameters().size(), visits_ * visits_);
    for (std::size_t k = 0; k < scores.rows(); ++k) {
      const auto [term, visit] = model_.parameters()[k];
      for (std::size_t ab = 0; ab < scores.cols(); ++ab) {
        scores(k, ab) = dot(stacks.turned.row(visit * visits_ + ab / visits_),
                            with_turned.row(term * visits_ + ab % visits_), patterns_);
      }
    }
    return scores;
  }

  // A stack of W D W. Most of an unstructured covariance's D is zeros.
  Matrix sandwiched(const double* direction, const Matrix& turned) const {
    const std::size_t size = visits_ + 1;
    Matrix result(size * size, patterns_);
    for (std::size_t a = 0; a < visits_; ++a) {
      const double* row = direction + a * visits_;
      if (dot(row, row, visits_) == 0) continue;
      for (std::size_t t = 0; t < size; ++t) {
        Vector right(patterns_);
        for (std::size_t b = 0; b < visits_; ++b) {
          if (row[b] != 0)
            add_multiple(row[b], turned.row(t * visits_ + b), patterns_, right.data());
        }
        for (std::size_t s = 0; s < size; ++s) {
          const double* left = turned.row(s * visits_ + a);
          double* sum = result.row(s * size + t);
#pragma omp simd
          for (std::size_t g = 0; g < patterns_; ++g) sum[g] += left[g] * right[g];
        }
      }
    }
    return result;
  }

  void add_reml_part(const Likelihood& here, const Stacks& stacks, Derivatives& result) const {
    const std::size_t count = result.directions.rows();
    if (count * here.unscaled.size() > CellTable::max_size / 4) {
      throw Error("The mixed model is too large: it has " + count_text(here.unscaled.rows()) +
                  " coefficients, and " + count_text(count) +
                  " parameters of the covariance. Let "
                  "fewer covariates vary by visit, or choose a covariance with fewer parameters.");
    }
    // With F = R'R, each trace is a sum of the products of the entries of two R P R'.
    const Matrix root = transposed(Cholesky(here.unscaled, 0).lower());
    Matrix scaled(count, here.unscaled.size());
    for (std::size_t h = 0; h < count; ++h) {
      const Matrix stack = sandwiched(result.directions.row(h), stacks.turned);
      const Matrix& products = result.of_products.emplace_back(model_.weighted_products(stack));
      std::copy_n(sandwich_of(products, root).data(), scaled.cols(), scaled.row(h));
    }
    add_multiple(-0.5, product(scaled, transposed(scaled)), result.second);
  }

  const MeanModel& model_;
  const PatternSums& sums_;
  const std::size_t visits_, terms_, patterns_;
  const bool is_reml_;
};

// The inverse of the observed information, on the parameters of which the data say anything.
std::optional<Matrix> inverse_observed(const Derivatives& derivatives, const Cholesky& expected) {
  Matrix observed(derivatives.second.rows(), derivatives.second.rows());
  for (const std::size_t h : expected.kept()) {
    for (const std::size_t j : expected.kept()) observed(h, j) = derivatives.second(h, j);
  }
  const Cholesky factor(observed, singular_share);
  if (factor.kept() != expected.kept()) return {};
  return factor.inverse();
}

std::optional<Likelihood> start_of(const Objective& objective, const VisitCovariance& first,
                                   const Execution& execution) {
  auto here = objective.at(first);
  const bool takes_em_steps = first.structure() == Structure::unstructured;
  for (int step = 0; here && takes_em_steps && step < most_em_steps; ++step) {
    if (execution.poll) execution.poll();
    const double before = here->value;
    here = objective.at(objective.after_em_step(*here));
    if (here && before - here->value < 0.5) break;
  }
  return here;
}

// The step is halved until the fit improves. A short one is taken on trust, since rounding in the
// likelihood can hide its gain.
std::optional<Likelihood> after_step(const Objective& objective, const Likelihood& here,
                                     Vector step, bool is_short) {
  for (int halving = 0; halving < most_step_halvings; ++halving) {
    auto next = objective.at(here.covariance.moved(step, here.lower));
    if (next && (is_short || next->value < here.value)) return next;
    for (double& part : step) part /= 2;
  }
  return {};
}

}  // namespace

Cholesky factor_at(Matrix covariance, Pattern visits) {
  for (std::size_t v = 0; v < covariance.rows(); ++v) covariance(v, v) *= has_visit(visits, v);
  return {covariance, 0};
}

Matrix whitened_precision(const Likelihood& at, std::size_t pattern) {
  return product(transposed(at.roots[pattern]), product(at.roots[pattern], at.lower));
}

std::optional<VisitFit> fit_visits(const MeanModel& model, Structure structure, Criterion criterion,
                                   const Execution& execution) {
  const Objective objective(model, criterion);
  const VisitCovariance first(structure, model.residual_variances());
  const bool is_identified = first.is_identified_by(model.sums().seen_together(model.visits()));
  if (!is_identified && structure != Structure::unstructured) return {};
  std::optional<Likelihood> here = start_of(objective, first, execution);
  bool has_converged = false;
  for (int steps = 0; here && steps < most_fitting_steps; ++steps) {
    if (execution.poll) execution.poll();
    Derivatives derivatives = objective.derivatives(*here);
    // One patient with two visits gives their covariance about 1 of information.
    const Cholesky expected(derivatives.expected_second, singular_share, is_identified ? 0 : 1e-7);
    const std::optional<Matrix> inverse = inverse_observed(derivatives, expected);
    if (has_converged && inverse) {
      return VisitFit{std::move(*here), std::move(derivatives), *inverse, is_identified};
    }
    // Far from the maximum the observed information may not be positive, but the expected one is.
    Vector step = product(inverse ? *inverse : expected.inverse(), derivatives.first);
    const double size = dot(step.data(), derivatives.first.data(), step.size());
    for (double& part : step) part = -part;
    has_converged = inverse && size < last_step_size;
    here = after_step(objective, *here, step, inverse && size < 1e-2);
  }
  return {};
}

}  // namespace robincar::detail
