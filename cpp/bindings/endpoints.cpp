#include "convert.hpp"
#include "endpoints/mantel_haenszel.hpp"

namespace robincar::bindings {

void bind_endpoints(py::module_& module) {
  module.def("compare_survival", [](SurvivalMethod method, const Borrowed<Features>& times,
                                    const OptionalArray& event, std::size_t arms,
                                    std::size_t strata, Scheme scheme, bool stratified,
                                    std::size_t reference, SurvivalVariance variance,
                                    const std::optional<Matrix>& levels,
                                    std::optional<double> share, unsigned threads) {
    Lender lend(times.view.rows.count);
    const FollowUp follow_up{
        times.view.rows, lend(event),           arms, strata, scheme, stratified, reference,
        variance,        shared_levels(levels), share};
    const SurvivalEffects found = released(
        threads, [&](const Execution& run) { return compare_survival(follow_up, method, run); });
    return py::make_tuple(to_tuple(found.effects), found.influence, found.leaves_out,
                          found.by_main_effects);
  });
  module.def("automatic_risk_variance", &automatic_risk_variance);
  module.def("risk_differences",
             [](const CellTable& table, std::size_t reference, RiskVariance form) {
               return to_tuple(risk_differences(table, reference, form));
             });
  module.def("excess_events", [](const CellTable& table, std::size_t reference) {
    return to_tuple(excess_events(table, reference));
  });
}

}  // namespace robincar::bindings
