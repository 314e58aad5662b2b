#pragma once

// The engine, for an endpoint that has turned each patient into a number whose arm means it needs.

#include "adjust/analysis.hpp"

namespace robincar::detail {

// The means of the rows' outcome, adjusted in each arm for their features, if they have any.
Analysis adjusted_means(Rows rows, std::size_t strata, std::size_t arms, const Plan& plan,
                        const Execution& execution);

// The rows as that analysis reads them: with a prediction of zero under each arm.
Rows with_zero_predictions(Rows rows, std::size_t arms);

}  // namespace robincar::detail
