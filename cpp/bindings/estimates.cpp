#include "aipw.hpp"
#include "convert.hpp"
#include "leverage.hpp"
#include "robincar/contrast.hpp"

namespace robincar::bindings {
namespace {

void bind_choices(py::module_& module) {
  py::enum_<Scheme>(module, "Scheme")
      .value("simple", Scheme::simple)
      .value("permuted_block", Scheme::permuted_block)
      .value("minimization", Scheme::minimization)
      .value("biased_coin", Scheme::biased_coin)
      .value("urn", Scheme::urn);
  py::enum_<Variance>(module, "Variance")
      .value("decomposed", Variance::decomposed)
      .value("residual", Variance::residual)
      .value("within_arm", Variance::within_arm)
      .value("influence", Variance::influence);
  py::enum_<Contrast>(module, "Contrast")
      .value("difference", Contrast::difference)
      .value("ratio", Contrast::ratio)
      .value("odds_ratio", Contrast::odds_ratio)
      .value("log_ratio", Contrast::log_ratio)
      .value("log_odds_ratio", Contrast::log_odds_ratio);
}

// Binds a pass that changes residuals in place as one that returns new ones.
template <class Pass>
auto on_residuals(Pass pass) {
  return [pass](const CellTable& table, const Borrowed<Rows>& rows, const Doubles& by_patient,
                const Doubles& residuals, unsigned threads) {
    const double *given = for_each_row(by_patient, rows.view.count),
                 *before = for_each_row(residuals, rows.view.count);
    return filled({rows.view.count}, threads, [&](double* out, const Execution& execution) {
      std::copy_n(before, rows.view.count, out);
      pass(table, rows.view, given, out, execution);
    });
  };
}

void bind_patient_values(py::module_& module) {
  using Patients = Borrowed<Rows>;
  module.def("influence_values",
             [](const CellTable& table, const Patients& rows, unsigned threads) {
               return filled({table.arms(), rows.view.count}, threads,
                             [&](double* out, const Execution& execution) {
                               detail::influence_values(table, rows.view, out, execution);
                             });
             });
  module.def("slope_leverage", [](const std::vector<AffineMap>& maps, const Patients& rows,
                                  unsigned threads) {
    return filled({rows.view.count}, threads, [&](double* out, const Execution& execution) {
      detail::slope_leverage(maps, rows.view, out, execution);
    });
  });
  module.def("leave_out", on_residuals(&detail::leave_out));
  module.def("leave_out_of_model", on_residuals(&detail::leave_out_of_model));
  module.def("outcomes_with", [](const CellTable& table, const Patients& rows,
                                 const Doubles& residuals, bool fitted_cells, unsigned threads) {
    const double* values = for_each_row(residuals, rows.view.count);
    return filled({rows.view.count}, threads, [&](double* out, const Execution& execution) {
      detail::outcomes_with(table, rows.view, values, fitted_cells, out, execution);
    });
  });
}

}  // namespace

void bind_estimates(py::module_& module) {
  bind_choices(module);
  bind_patient_values(module);
  module.def("estimate", [](const CellTable& table, Scheme scheme, Variance form) {
    return to_tuple(released(1, [&](const Execution&) { return estimate(table, scheme, form); }));
  });
  module.def("aipw_shift",
             [](const CellTable& table) { return to_array(detail::Aipw(table).shift); });
  module.def("cross_fitted_means",
             [](const CellTable& table) { return to_array(detail::cross_fitted_means(table)); });
  module.def("leave_one_out_covariance", &detail::leave_one_out_covariance);
  module.def("delta_method", &delta_method);
  module.def("contrast",
             [](const std::vector<double>& means, const Matrix& covariance, Contrast kind,
                const std::vector<std::pair<std::size_t, std::size_t>>& pairs) {
               std::vector<Comparison> comparisons;
               for (const auto& [arm, reference] : pairs) comparisons.push_back({arm, reference});
               return to_tuple(contrast({means, covariance}, kind, comparisons));
             });
}

}  // namespace robincar::bindings
