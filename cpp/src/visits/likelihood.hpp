#pragma once

// A patient's outcomes are normal, with the mean X b and the covariance S, and some visits are
// observed. With W the inverse of S on those, r the residuals and F the inverse of sum X'WX, a fit
// minimizes
//
//     f = (sum log det S + sum r'Wr) / 2,   and for REML also (log det F^-1) / 2,
//
// where b is the weighted least-squares estimate. With D_h a derivative of S, R = r r' (and for
// REML also X F X'), u_h = sum X'W D_h W r, and P_h = sum X'W D_h W X,
//
//     df / dh = sum tr(D_h (W - W R W)) / 2,
//     d2f / dh dj = sum tr(D_h W D_j (W R W - W / 2)) - u_h' F u_j - tr(F P_h F P_j) / 2.
//
// The last term is REML's alone, and a structure that is not linear adds its own curvature.

#include "robincar/rows.hpp"
#include "rows/cholesky.hpp"
#include "visits/covariance.hpp"
#include "visits/mean_model.hpp"

namespace robincar::detail {

enum class Criterion { maximum_likelihood, reml };

// The best coefficients for one covariance.
struct Likelihood {
  VisitCovariance covariance;
  double value = 0;
  // Of the covariance, as L L'.
  Matrix lower = {}, inverse_lower = {};
  // For each pattern. Row v gives what is new at visit v, in standard deviations, from the
  // residuals; it is zero if that visit was missed. W is this matrix's transpose times itself.
  std::vector<Matrix> roots = {};
  // b and F.
  Vector parameters = {};
  Matrix unscaled = {};
  // Stacks of the sums of the terms times the residuals, and of r r'.
  Matrix with_residuals = {}, squares = {};
};

// Those of f by the covariance's parameters.
struct Derivatives {
  // A row for each parameter: D_h, as `VisitCovariance::derivatives` gives it.
  Matrix directions;
  Vector first;
  Matrix second, expected_second;
  // A column for each u_h.
  Matrix of_scores;
  // For REML: each P_h.
  std::vector<Matrix> of_products;
};

struct VisitFit {
  Likelihood likelihood;
  Derivatives derivatives;
  // The inverse of the second derivatives.
  Matrix inverse_information;
  // False if no patient has two certain visits. Only an unstructured covariance is then fitted.
  bool is_identified;
};

// Nothing if it does not converge to a maximum at which the covariance is positive definite.
std::optional<VisitFit> fit_visits(const MeanModel& model, Structure structure, Criterion criterion,
                                   const Execution& execution);

// Of the covariance at these visits alone.
Cholesky factor_at(Matrix covariance, Pattern visits);
// W L for a pattern.
Matrix whitened_precision(const Likelihood& at, std::size_t pattern);

}  // namespace robincar::detail
