#include "stored.hpp"

#include "adjust/variance_rule.hpp"
#include "endpoints/means.hpp"

namespace robincar::bindings {
namespace {

// One part of every cell, as an array of strata by arms by `shape`.
py::array_t<double> from_cells(const CellTable& table, std::vector<std::size_t> shape,
                               const double* (CellTable::*part)(std::size_t, std::size_t) const) {
  shape.insert(shape.begin(), {table.strata(), table.arms()});
  py::array_t<double> array(shape);
  const auto size = static_cast<std::size_t>(array.size()) / (table.strata() * table.arms());
  double* out = array.mutable_data();
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a)
      out = std::copy_n((table.*part)(z, a), size, out);
  }
  return array;
}

py::object map_state(const std::optional<AffineMap>& map) {
  if (!map) return py::none();
  return py::make_tuple(map->slopes, map->centre, map->intercepts);
}

std::optional<AffineMap> map_from(const py::object& state) {
  if (state.is_none()) return {};
  const auto parts = state.cast<py::tuple>();
  return AffineMap{parts[0].cast<Matrix>(), parts[1].cast<Vector>(), parts[2].cast<Matrix>()};
}

py::dict means_state(const AdjustedMeans& adjusted) {
  const Adjustment& adjustment = adjusted.adjustment;
  py::list steps;
  for (const Step& step : adjustment.steps) {
    py::dict stored;
    stored["kind"] = step.kind;
    stored["implied"] = step.implied;
    stored["strata"] = step.strata;
    stored["inputs"] = step.inputs;
    stored["added"] = step.added;
    stored["regressors"] = map_state(step.regressors);
    stored["table"] = table_state(*step.table);
    stored["noise"] = step.noise;
    steps.append(stored);
  }
  const auto& [parameters, orthogonal, only_means] = adjustment.model;
  py::dict state;
  state["model"] = ModelTraits(parameters, orthogonal, only_means);
  state["first_table"] = table_state(*adjustment.first_table);
  state["table"] = table_state(*adjustment.table);
  state["asked_table"] = table_state(*adjustment.asked_table);
  state["map"] = map_state(adjustment.map);
  state["steps"] = steps;
  state["variance"] = adjusted.variance;
  state["asked_variance"] = adjusted.rule.variance;
  state["levels"] = adjusted.rule.levels ? py::cast(*adjusted.rule.levels) : py::none();
  state["main_effects"] = map_state(adjusted.main_effects);
  state["means"] = adjusted.estimate.value;
  state["covariance"] = adjusted.estimate.covariance;
  state["freedom"] = freedom_state(adjusted.freedom);
  state["reason"] = adjusted.reason;
  return state;
}

AdjustedMeans means_from(const py::dict& state, Scheme scheme) {
  const auto table = [](const py::object& stored) { return shared(table_from(stored)); };
  Adjustment adjustment(working_model_from(state["model"].cast<ModelTraits>()),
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
  VarianceRule rule{scheme, state["asked_variance"].cast<Variance>()};
  if (!state["levels"].is_none())
    rule.levels = std::make_shared<const Matrix>(state["levels"].cast<Matrix>());
  AdjustedMeans adjusted{rule, state["variance"].cast<Variance>(), adjustment,
                         map_from(state["main_effects"]), without_noise(means, *adjustment.table)};
  // Earlier releases stored neither, and had one reason only.
  if (state.contains("reason")) {
    adjusted.freedom = freedom_from(state["freedom"].cast<FreedomState>());
    adjusted.reason = state["reason"].cast<std::string>();
  } else if (rule.variance == Variance::automatic && adjusted.variance == Variance::leave_one_out) {
    adjusted.reason = small_strata_reason(*adjustment.table);
  }
  return adjusted;
}

}  // namespace

py::tuple table_state(const CellTable& table) {
  return py::make_tuple(counts_of(table), from_cells(table, {table.width()}, &CellTable::mean),
                        from_cells(table, {table.width(), table.width()}, &CellTable::comoment));
}

CellTable table_from(const py::tuple& state) {
  const auto count = state[0].cast<Matrix>();
  const auto mean = state[1].cast<Doubles>(), comoment = state[2].cast<Doubles>();
  CellTable table(count.rows(), count.cols(), static_cast<std::size_t>(mean.shape(2)) - 1);
  if (static_cast<std::size_t>(mean.size()) != count.size() * table.width() ||
      comoment.size() != mean.size() * mean.shape(2)) {
    throw py::value_error("the arrays of a stored table do not fit together");
  }
  for (std::size_t cell = 0; cell < count.size(); ++cell) {
    table.add(cell / table.arms(), cell % table.arms(), count.data()[cell],
              mean.data() + cell * table.width(),
              comoment.data() + cell * table.width() * table.width());
  }
  return table;
}

py::object findings_state(const Findings& findings) {
  const auto* memory = dynamic_cast<const MeansMemory*>(findings.memory.get());
  // With missing outcomes, the covariance always needs the rows.
  if (!memory || memory->work.gaps) return py::none();
  py::list repeats;
  for (const AdjustedMeans& repeat : memory->repeats) repeats.append(means_state(repeat));
  py::dict state;
  state["repeats"] = repeats;
  state["is_unadjusted"] = memory->is_unadjusted;
  state["calibrations"] = memory->calibrations;
  return state;
}

Findings findings_from(const py::dict& state, Scheme scheme) {
  const auto memory = std::make_shared<MeansMemory>();
  for (const py::handle repeat : state["repeats"])
    memory->repeats.push_back(means_from(repeat.cast<py::dict>(), scheme));
  memory->is_unadjusted = state["is_unadjusted"].cast<bool>();
  memory->work.has_model = !memory->is_unadjusted;
  memory->calibrations = state["calibrations"].cast<std::size_t>();
  Findings findings = findings_of(memory->repeats.at(0), {});
  findings.memory = memory;
  return findings;
}

}  // namespace robincar::bindings
