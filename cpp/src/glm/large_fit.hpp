#pragma once

// A short way to the fit of a large trial. Most passes of Fisher scoring are spent far from the
// solution, and a sample of the rows can make those. Whatever is irregular is left to the long way.

#include "glm/fitting.hpp"

namespace robincar::detail {

// Nothing if the trial is small, a column is aliased in the sample, or a step goes astray.
std::optional<FittedGlm> fit_from_pilot(const ModelSource& source, const Problem& problem,
                                        const Execution& execution);

// A fit to a fixed sample of these rows, which are some or all of the trial's.
std::optional<Fit> pilot_fit(const ModelRows& rows, const Problem& problem,
                             const Execution& execution);

}  // namespace robincar::detail
