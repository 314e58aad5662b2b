#include "adjust/aipw.hpp"
#include "adjust/analysis.hpp"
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
    adjustment.steps.push_back({step["kind"].cast<Calibration>(), step["implied"].cast<bool>(),
                                step["inputs"].cast<std::size_t>(),
                                step["added"].cast<std::size_t>(), map_from(step["regressors"]),
                                table(step["table"]), step["noise"].cast<Vector>()});
  }
  const Estimate means{state["means"].cast<Vector>(), state["covariance"].cast<Matrix>()};
  return {{scheme, variance}, adjustment, without_noise(means, *adjustment.table)};
}

// ---- What a record needs ----

py::dict describe(const Analysis& analysis, bool has_strata) {
  const Adjustment& adjustment = analysis.adjustment;
  const auto [every_design, no_worse] = guarantees_of(adjustment, analysis.plan.scheme, has_strata);
  const bool conditional = is_conditional(analysis.plan.variance);
  py::list steps;
  for (const Step& step : adjustment.steps) steps.append(py::make_tuple(step.kind, step.implied));
  py::dict found;
  found["counts"] = counts_of(*adjustment.table);
  found["constants"] = constant_outcomes(adjustment.table->without_strata());
  found["g_computation"] = g_computation(adjustment);
  found["guarantees"] = py::make_tuple(every_design && !conditional, no_worse && !conditional);
  found["steps"] = steps;
  return found;
}

// Each patient's final prediction under each arm, or their influence on each mean.
py::array_t<double> by_patient(const Analysis& analysis, const Borrowed<Features>& features,
                               bool influence, unsigned threads) {
  const Adjustment& adjustment = analysis.adjustment;
  const std::size_t arms = adjustment.table->arms();
  Rows rows = features.view.rows;
  return filled({arms, rows.count}, threads, [&](double* out, const Execution& execution) {
    if (influence) return influence_values(adjustment, rows, out, execution);
    final_predictions(adjustment, rows, !is_conditional(analysis.plan.variance), out, execution);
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
                           Variance variance, const Vector& cross_fitted,
                           const std::optional<Matrix>& conditional, const py::object& source,
                           unsigned threads) {
    return with_source(source, threads, [&](const TableSource& tables) {
      const Adjustment adjustment(model_from(model), shared(first));
      return conditional ? analyse_conditionally(adjustment, {scheme, variance}, *conditional)
                         : analyse(adjustment, {scheme, variance}, tables, cross_fitted);
    });
  });
  py::class_<Analysis>(module, "Analysis")
      .def(py::init(&analysis_from))
      .def("state", &analysis_state)
      .def("describe", &describe)
      .def("by_patient", &by_patient)
      .def("findings",
           [](const Analysis& analysis) {
             return to_tuple({analysis.means, false, analysis.warnings});
           })
      .def("calibrated",
           [](const Analysis& analysis, Calibration kind, std::size_t added, Variance variance,
              const py::object& source, unsigned threads) {
             return with_source(source, threads, [&](const TableSource& tables) {
               return calibrated(analysis, kind, added, {analysis.plan.scheme, variance}, tables);
             });
           })
      .def("again",
           [](const Analysis& analysis, Scheme scheme, Variance variance, bool with_model,
              const py::object& source, unsigned threads) {
             return with_source(source, threads, [&](const TableSource& tables) {
               const Adjustment adjustment = with_model
                                                 ? analysis.adjustment
                                                 : without_model(*analysis.adjustment.first_table);
               return analyse(adjustment, {scheme, variance}, adjustment.guarded(tables),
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
