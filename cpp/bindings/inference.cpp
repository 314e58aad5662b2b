#include "convert.hpp"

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

Proportions proportions_of(const Vector& sizes, Contrast kind, const Pairs& pairs,
                           const OptionalMeans& means) {
  Proportions proportions{sizes, kind, comparisons_in(pairs)};
  if (means) proportions.means = Estimate{means->first, means->second};
  return proportions;
}

Tested tested_of(const Vector& values, const Matrix& covariance, bool is_ratio,
                 std::optional<std::pair<double, double>> bounds,
                 std::optional<std::tuple<double, std::size_t, double>> classical,
                 std::optional<double> residual_df, std::optional<Proportions> proportions) {
  Tested tested{{{values, covariance}, is_ratio}, {}, {}, residual_df, proportions};
  if (bounds) tested.bounds = Bounds{bounds->first, bounds->second};
  if (classical) {
    const auto [statistic, df, p_value] = *classical;
    tested.classical = JointTest{statistic, df, p_value};
  }
  return tested;
}

}  // namespace

void bind_inference(py::module_& module) {
  module.def("delta_method", &delta_method);
  module.def("degrees_of_freedom", &degrees_of_freedom);
  module.def("compare_means", [](const Vector& means, const Matrix& covariance,
                                 const Vector& constants, Contrast kind, const Pairs& pairs) {
    const Effects effects =
        compare_means({means, covariance}, constants, kind, comparisons_in(pairs));
    return py::make_tuple(to_array(effects.estimate.value), effects.estimate.covariance,
                          effects.is_ratio);
  });
  module.def("standard_errors",
             [](const Matrix& covariance) { return to_array(standard_errors({{}, covariance})); });
  module.def("intervals",
             [](const Vector& values, const Matrix& covariance, double level, double df) {
               return to_matrix(intervals({values, covariance}, level, df));
             });

  py::class_<Proportions>(module, "Proportions").def(py::init(&proportions_of));
  py::class_<Tested>(module, "Tested")
      .def(py::init(&tested_of))
      .def("table",
           [](const Tested& tested, double level, const Vector& null, Alternative alternative,
              Multiplicity multiplicity, Test test, std::optional<double> critical) {
             return to_matrix(
                 tested.table({level, null, alternative, multiplicity}, test, critical));
           })
      .def("joint_test", [](const Tested& tested,
                            const Vector& null) { return to_tuple(tested.joint_test(null)); })
      .def("on_test_scale", [](const Tested& tested) {
        const Estimate estimate = tested.on_test_scale();
        return py::make_tuple(to_array(estimate.value), estimate.covariance);
      });
}

}  // namespace robincar::bindings
