#include "convert.hpp"
#include "inference/compared_means.hpp"

namespace robincar::bindings {
namespace {

using Pairs = std::vector<std::pair<std::size_t, std::size_t>>;
using OptionalMeans = std::optional<std::pair<Vector, Matrix>>;

Matrix to_matrix(const std::vector<Inference>& table) {
  std::vector<Vector> rows;
  for (const Inference& row : table)
    rows.push_back({row.estimate, row.se, row.lower, row.upper, row.statistic, row.p_value});
  return from_rows(rows, 6);
}

std::vector<Comparison> comparisons_in(const Pairs& pairs) {
  std::vector<Comparison> comparisons;
  for (const auto& [arm, reference] : pairs) comparisons.push_back({arm, reference});
  return comparisons;
}

using DfState = std::optional<std::pair<Vector, double>>;

EventCounts counts_from(const Vector& events, const Vector& sizes, bool are_rates, Contrast kind,
                        const Pairs& pairs, const OptionalMeans& means) {
  EventCounts counts{events, sizes, are_rates, kind, comparisons_in(pairs)};
  if (means) counts.means = Estimate{means->first, means->second};
  return counts;
}

// `method` is a record's, whose fields are absent where they do not apply.
Tested tested_of(const Vector& values, const Matrix& covariance, bool is_ratio,
                 const py::dict& method, std::optional<EventCounts> counts) {
  const auto has = [&](const char* name) {
    return method.contains(name) && !method[name].is_none();
  };
  Tested tested{{{values, covariance}, is_ratio}};
  if (has("df")) tested.df.each = method["df"].cast<Vector>();
  if (has("joint_df")) tested.df.joint = method["joint_df"].cast<double>();
  if (has("bounds")) {
    const auto [lowest, highest] = method["bounds"].cast<std::pair<double, double>>();
    tested.bounds = Bounds{lowest, highest};
  }
  if (has("joint_test")) {
    const auto [statistic, df, p_value] =
        method["joint_test"].cast<std::tuple<double, std::size_t, double>>();
    tested.of_all_arms = JointTest{statistic, df, p_value};
  }
  if (has("test_of_arms") && has("pairs"))
    tested.of_mixed_model = f_test_from(method["test_of_arms"].cast<Vector>());
  if (has("errors_under_null"))
    tested.errors_under_null = method["errors_under_null"].cast<Vector>();
  if (has("residual_df")) tested.residual_df = method["residual_df"].cast<double>();
  tested.counts = std::move(counts);
  return tested;
}

py::tuple effects_state(const Tested& tested) {
  const Effects& effects = tested.effects;
  const DfState df =
      tested.df.each.empty() ? DfState() : DfState({tested.df.each, tested.df.joint});
  return py::make_tuple(to_array(effects.estimate.value), effects.estimate.covariance,
                        effects.is_ratio, df);
}

py::tuple test_state(const FTest& test) {
  return py::make_tuple(test.statistic, test.df, test.p_value, test.denominator_df);
}

using GroupState = std::tuple<Vector, Matrix, std::vector<std::size_t>, double>;

}  // namespace

void bind_inference(py::module_& module) {
  module.def("delta_method", &delta_method);
  module.def("means_under_null", &means_under_null);
  module.def("standard_errors",
             [](const Matrix& covariance) { return to_array(standard_errors({{}, covariance})); });
  module.def("intervals",
             [](const Vector& values, const Matrix& covariance, double level, const Vector& df) {
               return to_matrix(intervals_on({values, covariance}, level, df));
             });
  module.def("equal_effects", [](const std::vector<GroupState>& states) {
    std::vector<GroupEffects> groups;
    for (const auto& [values, covariance, places, df] : states)
      groups.push_back({{values, covariance}, places, df});
    return test_state(equal_effects(groups));
  });

  py::class_<ComparedMeans>(module, "ComparedMeans")
      .def(py::init([](const Vector& means, const Matrix& covariance, const Vector& constants,
                       const FreedomState& freedom, bool count_events) {
        return ComparedMeans{{means, covariance}, constants, freedom_from(freedom), count_events};
      }))
      .def("compared",
           [](const ComparedMeans& means, Contrast kind, const Pairs& pairs) {
             return effects_state(means.compared(kind, comparisons_in(pairs)));
           })
      .def("by_delta_method",
           [](const ComparedMeans& means, const Vector& values, const Matrix& jacobian) {
             return effects_state(means.by_delta_method(values, jacobian));
           });
  py::class_<EventCounts>(module, "EventCounts").def(py::init(&counts_from));
  py::class_<Tested>(module, "Tested")
      .def(py::init(&tested_of))
      .def("table",
           [](const Tested& tested, double level, const Vector& null, Alternative alternative,
              Multiplicity multiplicity, Test test) {
             return to_matrix(tested.table({level, null, alternative, multiplicity}, test));
           })
      .def("joint_test", [](const Tested& tested, const Vector& null,
                            Test test) { return test_state(tested.joint_test(null, test)); })
      .def("degrees_of_freedom", &Tested::degrees_of_freedom)
      .def("on_test_scale", [](const Tested& tested) {
        const Estimate estimate = tested.on_test_scale();
        return py::make_tuple(to_array(estimate.value), estimate.covariance);
      });
}

}  // namespace robincar::bindings
