#pragma once

// Passes over the rows of a fitted model.

#include <array>

#include "glm/solver.hpp"

namespace robincar::detail {

struct Fit {
  Family family;
  // Arms by columns.
  Matrix coefficients;
};

// Writes every patient's mean under each arm, one arm after another.
void predict(const ModelRows& rows, const Fit& fit, double* out, const Execution& execution);

// The lowest and highest mean of patients in their own arm.
std::array<double, 2> fitted_range(const ModelRows& rows, const Fit& fit,
                                   const Execution& execution);

// The derivative of the negative binomial log-likelihood by theta, with the means held fixed.
double theta_score(const ModelRows& rows, const Fit& fit, const Execution& execution);

// Writes the diagonal of the hat matrix. `solver` holds X'WX at the fit.
void model_leverage(const ModelRows& rows, const Fit& fit, const Solver& solver, double* out,
                    const Execution& execution);

// Row a is the derivative, by arm a's coefficients, of the sum of all patients' means under it.
Matrix prediction_gradient(const ModelRows& rows, const Fit& fit, const Execution& execution);

// Row a is the derivative, by arm a's coefficients, of the sum of its own patients' weighted means.
Matrix weighted_gradient(const ModelRows& rows, const Fit& fit, const double* weights,
                         const Execution& execution);

// Writes each patient's score along these coefficients.
void scores_along(const ModelRows& rows, const Fit& fit, const Matrix& direction, double* out,
                  const Execution& execution);

// The sum over patients of t t', where t_j is their score along the coefficients `directions[j]`:
// the Huber-White covariance if those are (X'WX)^-1 times gradients. With a solver, each score is
// first divided by one minus its leverage (HC3).
Matrix score_products(const ModelRows& rows, const Fit& fit, const std::vector<Matrix>& directions,
                      const Solver* solver, const Execution& execution);

}  // namespace robincar::detail
