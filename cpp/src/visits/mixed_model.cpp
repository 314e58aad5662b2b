#include "visits/mixed_model.hpp"

#include "robincar/contrast.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// Each arm's estimate less the first arm's, with the same differences of the rows that go with
// them.
struct ArmDifferences {
  void add(const Vector& means, const Matrix& by_arm) {
    for (std::size_t a = 1; a < means.size(); ++a) {
      estimates.push_back(means[a] - means[0]);
      Vector& row = rows.emplace_back(by_arm.row(a), by_arm.row(a + 1));
      add_multiple(-1, by_arm.row(0), row.size(), row.data());
    }
  }
  Matrix matrix() const { return from_rows(rows, rows[0].size()); }

  Vector estimates;
  std::vector<Vector> rows;
};

// Arms by patients: all of a patient's influence, under simple randomization.
Matrix whole_influence(const VisitMeans& means) {
  Matrix influence = means.influence;
  const Vector estimates = means.estimates();
  const auto patients = static_cast<double>(influence.cols());
  for (std::size_t a = 0; a < influence.rows(); ++a) {
    for (std::size_t i = 0; i < influence.cols(); ++i)
      influence(a, i) += (means.predictions(a, i) - estimates[a]) / patients;
  }
  return influence;
}

}  // namespace

VisitMeans MixedModel::means_at(const Vector& weights) const {
  if (!dropout) return model_means({fitted}, {weights, point});
  return imputed_means(*fitted, *dropout, {weights, point}, form);
}

Matrix MixedModel::gradients_at(const Vector& weights) const {
  std::vector<Vector> by_arm;
  for (std::size_t a = 0; a < rows().arms; ++a) {
    const VisitGradient gradient = gradient_of_mean(rows(), a, {weights, point});
    by_arm.push_back(fitted->model->gradient(gradient.by_coefficients));
  }
  return from_rows(by_arm, by_arm[0].size());
}

std::optional<FTest> MixedModel::test_of_arms(const Vector& weights, const Vector& means) const {
  if (means.size() < 3) return {};
  ArmDifferences differences;
  differences.add(means, gradients_at(weights));
  try {
    return variance->f_test(differences.matrix(), differences.estimates);
  } catch (const Error&) {
    return {};
  }
}

FTest MixedModel::test_of_arm_by_visit() const {
  ArmDifferences differences;
  double inverse_df = 0;
  for (std::size_t v = 1; v < rows().visits(); ++v) {
    Vector change(rows().visits());
    change[0] = -1;
    change[v] = 1;
    const VisitMeans means = means_at(change);
    differences.add(means.estimates(), variance ? gradients_at(change) : whole_influence(means));
    for (std::size_t a = 1; a < rows().arms; ++a) inverse_df += 1 / means.freedom.df(a, 0);
  }
  const Vector& estimates = differences.estimates;
  const Matrix matrix = differences.matrix();
  if (variance) return variance->f_test(matrix, estimates);
  const JointTest wald = Effects{{estimates, product(matrix, transposed(matrix))}}.joint_test();
  if (form != Variance::small_sample) return classical_f(wald, HUGE_VAL);
  // Hotelling's, on the contrasts' harmonic mean of degrees of freedom.
  const double df = static_cast<double>(estimates.size()) / inverse_df;
  const double left = df - static_cast<double>(wald.df) + 1;
  require(left > 0, "There are too few patients for a test of arm by visit with a sandwich.");
  return classical_f({wald.statistic * left / df, wald.df, wald.p_value}, left);
}

}  // namespace robincar::detail
