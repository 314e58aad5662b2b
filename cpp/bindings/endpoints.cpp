#include "convert.hpp"
#include "endpoints/mantel_haenszel.hpp"
#include "endpoints/risk_sets.hpp"
#include "endpoints/score_variance.hpp"

namespace robincar::bindings {
namespace {

using namespace detail;
using Patients = Borrowed<Rows>;

void bind_risk_sets(py::module_& module) {
  py::class_<RiskSets>(module, "RiskSets")
      .def(py::init([](const Patients& rows, const py::array& event, std::size_t strata) {
        Lender lend(rows.view.count);
        const Column events = lend(OptionalArray(event));
        return released(1, [&](const Execution&) { return RiskSets(rows.view, events, strata); });
      }))
      .def("information",
           [](const RiskSets& sets, double at) { return sets.score(at).information; })
      .def("logrank_variance", &RiskSets::logrank_variance)
      .def("solve", &RiskSets::solve, py::call_guard<py::gil_scoped_release>())
      .def("residuals",
           [](const RiskSets& sets, double log_ratio, const std::optional<Doubles>& log_risks) {
             const double* risks = log_risks ? for_each_row(*log_risks, sets.size()) : nullptr;
             double score = 0;
             const auto shares = filled({sets.size()}, 1, [&](double* out, const Execution&) {
               score = sets.residuals(log_ratio, risks, out);
             });
             return py::make_tuple(score, shares);
           })
      .def("cox_step",
           [](const RiskSets& sets, const Matrix& covariates, const Doubles& log_risks) {
             const double* risks = for_each_row(log_risks, sets.size());
             const CoxStep step = released(
                 1, [&](const Execution& run) { return sets.cox_step(covariates, risks, run); });
             return py::make_tuple(step.log_likelihood, to_array(step.score), step.information);
           });
}

}  // namespace

void bind_endpoints(py::module_& module) {
  bind_risk_sets(module);
  module.def("adjust_score", [](const Patients& rows, std::size_t strata, bool stratified,
                                double share, unsigned threads) {
    const ScoreAdjustment found = released(threads, [&](const Execution& run) {
      return adjust_score(rows.view, strata, stratified, share, run);
    });
    return py::make_tuple(found.shift, found.explained, to_array(found.influence));
  });
  module.def("robust_score_variance", [](const Patients& rows, std::size_t strata, Scheme scheme,
                                         std::size_t arms, double share, unsigned threads) {
    return released(threads, [&](const Execution& run) {
      return robust_score_variance(rows.view, strata, scheme, arms, share, run);
    });
  });

  py::enum_<RiskVariance>(module, "RiskVariance")
      .value("gr", RiskVariance::greenland_robins)
      .value("mgr", RiskVariance::modified)
      .value("sato", RiskVariance::sato)
      .value("ate", RiskVariance::average_effect);
  module.def("mantel_haenszel",
             [](const CellTable& table, std::size_t reference, RiskVariance form) {
               return to_tuple(mantel_haenszel(table, reference, form));
             });
  module.def("cochran_mantel_haenszel", [](const CellTable& table, std::size_t reference) {
    return to_tuple(cochran_mantel_haenszel(table, reference));
  });
}

}  // namespace robincar::bindings
