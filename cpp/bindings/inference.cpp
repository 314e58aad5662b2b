#include "convert.hpp"
#include "inference/wald.hpp"

namespace robincar::bindings {
namespace {

Matrix to_matrix(const std::vector<Inference>& table) {
  std::vector<Vector> rows;
  for (const Inference& row : table)
    rows.push_back({row.estimate, row.se, row.lower, row.upper, row.statistic, row.p_value});
  return from_rows(rows, 6);
}

}  // namespace

std::vector<Comparison> comparisons_of(const py::list& pairs) {
  std::vector<Comparison> comparisons;
  for (const py::handle pair : pairs) {
    const auto [arm, reference] = pair.cast<std::pair<std::size_t, std::size_t>>();
    comparisons.push_back({arm, reference});
  }
  return comparisons;
}

void bind_inference(py::module_& module) {
  module.def("delta_method", &delta_method);
  module.def("compare_means", [](const Vector& means, const Matrix& covariance,
                                 const Vector& constants, Contrast kind, const py::list& pairs) {
    const Effects effects =
        compare_means({means, covariance}, constants, kind, comparisons_of(pairs));
    return py::make_tuple(to_array(effects.estimate.value), effects.estimate.covariance,
                          effects.is_ratio);
  });
  module.def("standard_errors",
             [](const Matrix& covariance) { return to_array(standard_errors({{}, covariance})); });
  module.def("intervals",
             [](const Vector& values, const Matrix& covariance, double level, double df) {
               return to_matrix(intervals({values, covariance}, level, df));
             });
  module.def("tested_covariance",
             [](const Vector& values, const Matrix& covariance, bool is_ratio) {
               return on_test_scale({{values, covariance}, is_ratio}).covariance;
             });
  module.def("wald_table",
             [](const Vector& values, const Matrix& covariance, bool is_ratio, double level,
                const Vector& null, Alternative alternative, Multiplicity multiplicity, double df,
                std::optional<double> critical) {
               return to_matrix(wald_table({{values, covariance}, is_ratio},
                                           {level, null, alternative, multiplicity, df}, critical));
             });
  module.def("score_table",
             [](const Vector& means, const Matrix& covariance, const Vector& sizes, Contrast kind,
                const py::list& pairs, double level, const Vector& null, Alternative alternative,
                Multiplicity multiplicity) {
               return to_matrix(score_table({means, covariance}, sizes, kind, comparisons_of(pairs),
                                            {level, null, alternative, multiplicity}));
             });
  module.def("joint_test",
             [](const Vector& values, const Matrix& covariance, bool is_ratio, const Vector& null) {
               const JointTest test = Effects{{values, covariance}, is_ratio}.joint_test(null);
               return py::make_tuple(test.statistic, test.df, test.p_value);
             });
}

}  // namespace robincar::bindings
