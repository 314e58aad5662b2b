#pragma once

// What the endpoints of repeated visits share: their options, their rows, and the way from each
// patient's influence to a variance that counts the design.
//
// A part's outcomes are those at each visit, with NaN for a gap.

#include "request/declaration.hpp"
#include "visits/visit_means.hpp"

namespace robincar::detail {

std::vector<Option> visit_options(std::vector<Option> others);

std::shared_ptr<const VisitRows> visit_rows(const Call& call,
                                            const std::vector<Vector>& covariates);
// Equal weights on the visits that the request is at.
Vector visit_weights(const Fields& request);
// `counts` are by arm and visit.
void require_outcomes_at_visits(const Matrix& counts, double least);

std::vector<std::size_t> every_patient(const VisitRows& rows);

// A request for arm means by this method, with the calibrations and such of this call.
Request means_request(const Call& call, const char* method);
// The arm means of the call's patients, from other columns.
Findings arm_means_of(const Call& call, const Request& request, Scheme scheme, Supply supply);
// The call's part with no outcome, and only the covariates that calibrations add.
Supply supply_for_means(const Call& call);

// The influence has been inflated for this form of the variance.
Findings findings_from_influence(const Call& call, const VisitRows& rows, const VisitMeans& means,
                                 Variance form, Scheme scheme);

// The counts at the visits, and what a tipping point needs of the observed outcomes.
Details visit_details(const VisitRows& rows, const Vector& weights);
Warning undetermined_warning();

}  // namespace robincar::detail
