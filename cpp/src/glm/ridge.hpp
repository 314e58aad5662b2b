#pragma once

// Ridge regression with an intercept for each arm: the slopes of the standardized columns are
// (S + lambda I)^-1 b, where S and b are the cross-products about the arms' means. With s_j the
// eigenvalues of S, and c_j the parts of b along them, REML chooses the lambda that minimizes
//
//     sum log(1 + s_j / lambda) + (n - arms) log(y'y - sum c_j^2 / (s_j + lambda)).

#include "glm/fitting.hpp"

namespace robincar::detail {

// The arms share every column but the intercept. The fit comes back weighed.
FittedGlm fit_ridge(const ModelSource& source, const Problem& problem, std::size_t arms);

}  // namespace robincar::detail
