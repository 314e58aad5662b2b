#include "convert.hpp"
#include "endpoints/kaplan_meier.hpp"
#include "endpoints/mantel_haenszel.hpp"
#include "endpoints/ranks.hpp"

namespace robincar::bindings {
namespace {

void bind_curves(py::module_& module) {
  py::class_<KaplanMeier>(module, "KaplanMeier")
      .def(py::init(
          [](const Borrowed<Features>& times, const OptionalArray& event, std::size_t arms) {
            Lender lend(times.view.rows.count);
            const Column events = lend(event);
            const py::gil_scoped_release release;
            return KaplanMeier(times.view.rows, events, arms);
          }))
      .def("curve",
           [](const py::object& self, std::size_t arm) {
             const KaplanMeier::Curve& curve = self.cast<const KaplanMeier&>().curves().at(arm);
             const auto view = [&](const Vector& values) {
               return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data(),
                                          self);
             };
             return py::make_tuple(view(curve.time), view(curve.events), view(curve.survival),
                                   view(curve.follow_up));
           })
      .def("values",
           [](const KaplanMeier& curves, double time, bool restricted_mean) {
             return filled({curves.size()}, 1, [&](double* out, const Execution&) {
               if (restricted_mean) return curves.restricted_mean_values(time, out);
               curves.survival_values(time, out);
             });
           })
      .def("survival_tables",
           [](const KaplanMeier& curves, const Vector& times, const Borrowed<Features>& rows,
              std::size_t strata, unsigned threads) {
             return released(threads, [&](const Execution& run) {
               return curves.survival_tables(times, rows.view.rows, strata, run);
             });
           });
}

}  // namespace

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
  bind_curves(module);
  module.def("placements",
             [](const Borrowed<Features>& given, std::size_t arms, std::size_t reference) {
               const Rows& rows = given.view.rows;
               return filled({arms - 1, rows.count}, 1, [&](double* out, const Execution&) {
                 placements(rows, arms, reference, out);
               });
             });
  module.def("logrank_of_all_arms", [](const Borrowed<Features>& times, const OptionalArray& event,
                                       std::size_t arms, std::size_t strata) {
    Lender lend(times.view.rows.count);
    const JointTest test = logrank_of_all_arms(times.view.rows, lend(event), arms, strata);
    return py::make_tuple(test.statistic, test.df, test.p_value);
  });
  module.def("common_ratios", [](const CellTable& table, std::size_t reference, bool of_odds) {
    return to_tuple(common_ratios(table, reference, of_odds));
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
