#include "adjust/aipw.hpp"
#include "adjust/analysis.hpp"
#include "endpoints/patient_outcomes.hpp"
#include "table.hpp"

namespace robincar::bindings {
namespace {

using ModelTraits = std::tuple<std::size_t, bool, bool>;

WorkingModel model_from(const ModelTraits& traits) {
  const auto [parameters, orthogonal, only_means] = traits;
  return {parameters, orthogonal, only_means};
}

// ---- The state that pickles store. Its names and shapes must keep their meaning. ----

py::object map_state(const std::optional<AffineMap>& map) {
  if (!map) return py::none();
  return py::make_tuple(map->slopes, map->centre, map->intercepts);
}

std::optional<AffineMap> map_from(const py::object& state) {
  if (state.is_none()) return {};
  const auto parts = state.cast<py::tuple>();
  return AffineMap{parts[0].cast<Matrix>(), parts[1].cast<Vector>(), parts[2].cast<Matrix>()};
}

py::dict analysis_state(const Analysis& analysis) {
  const Adjustment& adjustment = analysis.adjustment;
  py::list steps;
  for (const Step& step : adjustment.steps) {
    py::dict own;
    own["kind"] = step.kind;
    own["implied"] = step.implied;
    own["strata"] = step.strata;
    own["inputs"] = step.inputs;
    own["added"] = step.added;
    own["regressors"] = map_state(step.regressors);
    own["table"] = table_state(*step.table);
    own["noise"] = step.noise;
    steps.append(own);
  }
  const auto& [parameters, orthogonal, only_means] = adjustment.model;
  py::dict state;
  state["model"] = ModelTraits(parameters, orthogonal, only_means);
  state["first_table"] = table_state(*adjustment.first_table);
  state["table"] = table_state(*adjustment.table);
  state["asked_table"] = table_state(*adjustment.asked_table);
  state["map"] = map_state(adjustment.map);
  state["steps"] = steps;
  state["asked_variance"] = analysis.plan.variance;
  state["levels"] = analysis.plan.levels ? py::cast(*analysis.plan.levels) : py::none();
  state["main_effects"] = map_state(analysis.main_effects);
  state["means"] = analysis.means.value;
  state["covariance"] = analysis.means.covariance;
  return state;
}

Analysis analysis_from(const py::dict& state, Scheme scheme, Variance variance) {
  const auto table = [](const py::object& stored) { return shared(table_from(stored)); };
  Adjustment adjustment(model_from(state["model"].cast<ModelTraits>()),
                        table(state["first_table"]));
  adjustment.table = table(state["table"]);
  adjustment.asked_table = table(state["asked_table"]);
  adjustment.map = map_from(state["map"]);
  for (const py::handle step : state["steps"]) {
    adjustment.steps.push_back(
        {{step["kind"].cast<Calibration>(), step["added"].cast<std::size_t>(),
          step["implied"].cast<bool>(), step["strata"].cast<StrataFit>()},
         step["inputs"].cast<std::size_t>(),
         map_from(step["regressors"]),
         table(step["table"]),
         step["noise"].cast<Vector>()});
  }
  const Estimate means{state["means"].cast<Vector>(), state["covariance"].cast<Matrix>()};
  const Plan plan{scheme, state["asked_variance"].cast<Variance>(),
                  shared_levels(state["levels"].cast<std::optional<Matrix>>())};
  return {plan, variance, adjustment, map_from(state["main_effects"]),
          without_noise(means, *adjustment.table)};
}

// ---- What a record needs ----

py::dict describe(const Analysis& analysis, bool has_strata) {
  const Adjustment& adjustment = analysis.adjustment;
  const auto [every_design, no_worse] = guarantees_of(analysis, has_strata);
  const CellTable by_arm = adjustment.table->without_strata();
  py::list steps;
  for (const Step& step : adjustment.steps)
    steps.append(py::make_tuple(step.kind, step.implied, step.strata));
  py::dict found;
  found["counts"] = counts_of(*adjustment.table);
  found["constants"] = constant_outcomes(by_arm);
  found["events"] = event_counts(by_arm);
  found["residual_df"] = residual_df(analysis);
  found["g_computation"] = g_computation(analysis);
  found["guarantees"] = py::make_tuple(every_design, no_worse);
  found["steps"] = steps;
  return found;
}

// Each patient's final prediction under each arm, or their influence on each mean.
py::array_t<double> by_patient(const Analysis& analysis, const Borrowed<Features>& features,
                               bool influence, unsigned threads) {
  const std::size_t arms = analysis.adjustment.table->arms();
  Rows rows = features.view.rows;
  return filled({arms, rows.count}, threads, [&](double* out, const Execution& execution) {
    if (influence) return influence_values(analysis, rows, out, execution);
    final_predictions(analysis, rows, out, execution);
  });
}

template <class Work>
Analysis with_source(const py::object& source, unsigned threads, const Work& work) {
  const TableSource tables = table_source(source, threads);
  const py::gil_scoped_release release;
  return work(tables);
}

}  // namespace

void bind_adjust(py::module_& module) {
  module.def("analyse", [](const CellTable& first, const ModelTraits& model, Scheme scheme,
                           Variance variance, const std::optional<Matrix>& levels,
                           const Vector& cross_fitted, const std::optional<Matrix>& conditional,
                           const py::object& source, unsigned threads) {
    return with_source(source, threads, [&](const TableSource& tables) {
      const Adjustment adjustment(model_from(model), shared(first));
      return conditional ? analyse_conditionally(adjustment, {scheme, variance}, *conditional)
                         : analyse(adjustment, {scheme, variance, shared_levels(levels)}, tables,
                                   cross_fitted);
    });
  });
  module.def(
      "adjusted_means", [](const CellTable& table, std::optional<Calibration> calibration,
                           Scheme scheme, Variance variance, const std::optional<Matrix>& levels,
                           bool with_variance, const py::object& source, unsigned threads) {
        return with_source(source, threads, [&](const TableSource& tables) {
          return adjusted_means(table, calibration, {scheme, variance, shared_levels(levels)},
                                tables, with_variance);
        });
      });
  module.def("with_combined_outcome", &with_combined_outcome);
  module.def("covariance_from", &covariance_from);
  module.def("needs_leverage", &needs_leverage);
  py::class_<Analysis>(module, "Analysis")
      .def(py::init(&analysis_from))
      .def("state", &analysis_state)
      .def("describe", &describe)
      .def_readonly("variance", &Analysis::variance)
      .def("leaving_out",
           [](const Analysis& analysis, const py::object& source, unsigned threads) {
             return with_source(source, threads, [&](const TableSource& tables) {
               return replanned(
                   analysis, {analysis.plan.scheme, Variance::leave_one_out, analysis.plan.levels},
                   tables);
             });
           })
      .def("by_patient", &by_patient)
      .def("findings",
           [](const Analysis& analysis) {
             return to_tuple({analysis.means, false, analysis.warnings});
           })
      .def("calibrated",
           [](const Analysis& analysis, Calibration kind, std::size_t added, Variance variance,
              const py::object& source, unsigned threads) {
             return with_source(source, threads, [&](const TableSource& tables) {
               return calibrated(analysis, kind, added,
                                 {analysis.plan.scheme, variance, analysis.plan.levels}, tables);
             });
           })
      .def("again",
           [](const Analysis& analysis, Scheme scheme, Variance variance, bool with_model,
              const py::object& source, unsigned threads) {
             return with_source(source, threads, [&](const TableSource& tables) {
               const Adjustment adjustment = with_model
                                                 ? analysis.adjustment
                                                 : without_model(*analysis.adjustment.first_table);
               return analyse(adjustment, {scheme, variance, analysis.plan.levels},
                              adjustment.guarded(tables),
                              with_model ? analysis.means.value : Vector());
             });
           })
      .def("require_unchanged",
           [](const Analysis& analysis, const py::object& source, unsigned threads) {
             const TableSource tables = table_source(source, threads);
             const py::gil_scoped_release release;
             analysis.adjustment.require_unchanged(tables);
           });
}

}  // namespace robincar::bindings
