#pragma once

// The small-sample variance. Given the covariates and the arms, each mean is a weighted sum of the
// outcomes. A patient with the weights w, the residual e and the leverage h adds
//
//     (w s + L f)(w s + L f)',  where s = e / sqrt(1 - h).
//
// The first part is HC2. In the second, f holds their centred predictions over sqrt(n (n - 1)),
// since other patients might have been enrolled, and L takes the noise of the fit out of those.
//
// Where the design balances the strata, or they are calibrated, a cell is a group: its mean
// residual leaves e and joins f. Any other patient's group is their arm. Then h is one over the
// group's size, plus the squared distance of the patient's coordinates from the group's mean.
//
// The degrees of freedom are Bell and McCaffrey's. With d = w^2 / (1 - h) for a contrast's weights,
// the hat matrix H, and S = diag(sqrt d) (I - H) diag(sqrt d), they are tr(S)^2 / tr(S^2).

#include "adjust/adjustment.hpp"
#include "inference/freedom.hpp"

namespace robincar::detail {

struct SmallSample {
  Matrix covariance;
  std::optional<Freedom> freedom;
};

// Nothing if the adjustment is not one least-squares fit of a moderate size.
std::optional<SmallSample> small_sample(const Adjustment& adjustment, Scheme scheme,
                                        bool needs_freedom, const TableSource& source);

}  // namespace robincar::detail
