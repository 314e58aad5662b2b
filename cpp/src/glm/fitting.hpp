#pragma once

// A generalized linear working model, from its first pass to its predictions: g(mu) = x'b + offset.
// Each step of Fisher scoring adds (X'WX)^-1 X'u to b, where a patient has the weight
// mu'^2 / V(mu) and the score u = (y - mu) mu' / V(mu), and mu' is the slope of the inverse link.

#include "glm/model_pass.hpp"
#include "robincar/estimate.hpp"
#include "robincar/warning.hpp"
#include "rows/intake.hpp"

namespace robincar::detail {

struct FittedGlm {
  Fit fit;
  // With equal weights. It shows which columns are aliased, and which levels an arm lacks. Its
  // equations are empty where a pilot has shown that there are none.
  Information unweighted;
  // At the fit, where a variance needs it.
  std::optional<Information> weighted = {};
  std::size_t patients = 0, rank = 0, steps = 0;
  double deviance = 0;
  bool converged = false;
  // Whether coefficients were still moving when the likelihood no longer was.
  bool drifting = false;
  std::vector<Warning> warnings = {};
  // For ridge, what is added to each shared column's sum of squares. `weighted` holds it.
  std::vector<double> penalty = {};
};

Information with_penalty(Information information, const std::vector<double>& penalty);

// Checks its arguments. Without `theta`, the negative binomial's is estimated.
Problem problem_of(const Layout& layout, Distribution distribution, Link link,
                   std::optional<double> theta, const Summary& outcome);

FittedGlm fit_glm(const ModelSource& source, const Problem& problem, const Execution& execution);

// Fisher scoring from the outcome's mean. It copes with aliasing, separation and boundaries.
FittedGlm fit_by_scoring(const ModelSource& source, const Problem& problem,
                         const Execution& execution);

// The scale of the deviance, against which a step is measured.
double dispersion(const Problem& problem, const NormalEquations& equations);

// Sets `weighted`, which costs a pass.
void weigh_fit(const ModelSource& source, FittedGlm& glm);

// Writes each patient's leverage in a weighed fit.
void glm_leverage(const ModelRows& rows, const FittedGlm& glm, double* out,
                  const Execution& execution);

// For each arm, writes how far each patient moves a sum through the coefficients of a weighed fit.
// The sum is of the arm's own fitted means times `weights`, plus, if `everyone` is given, the mean
// of those patients' predictions under the arm.
void influence_through_fit(const ModelRows& rows, const FittedGlm& glm, const double* weights,
                           const ModelRows* everyone, double* out, const Execution& execution);

// The covariance of g-computation with the covariates held fixed (Ge et al. 2011): the delta method
// on the model-based or Huber-White covariance of a weighed fit's coefficients.
Matrix conditional_covariance(const ModelSource& source, const FittedGlm& glm, Variance form,
                              const Execution& execution);

// Of all coefficients that fit the trial equally, those with the smallest factor effects.
//
// Dropping a factor's column would let the order of its levels decide what is predicted where an
// arm has no patients. This choice treats all levels alike; a level that an arm lacks gets the
// arm's weighted mean of the others.
Matrix without_level_order(const Information& unweighted, const Solver& solver,
                           Matrix coefficients);

// The columns that have a parameter which some arm had to drop.
std::vector<std::size_t> aliased_columns(const Information& unweighted);

}  // namespace robincar::detail
