#include "endpoints/patient_outcomes.hpp"

#include "rows/checks.hpp"
#include "rows/sandwich.hpp"

namespace robincar::detail {

Rows with_zero_predictions(Rows rows, std::size_t arms) {
  static constexpr double zero = 0;
  rows.features.insert(rows.features.begin(), arms, Column(&zero, 0));
  return rows;
}

Analysis adjusted_means(const CellTable& table, std::optional<Calibration> calibration,
                        const Plan& plan, const TableSource& source, bool with_variance) {
  const std::size_t arms = table.arms(), covariates = table.features();
  const TableSource from_table = [&](const TablePass& pass) {
    if (pass.inflation ? with_variance : pass.map.has_value()) return source(pass);
    AffineMap padding{Matrix(pass.inputs, covariates), Vector(covariates), Matrix(1, pass.inputs)};
    for (std::size_t j = arms; j < pass.inputs; ++j) padding.slopes(j, j - arms) = 1;
    return table.transformed(pass.map ? compose(padding, *pass.map) : padding);
  };
  std::vector<CalibrationRequest> requests;
  if (calibration == Calibration::joint)
    requests.push_back({Calibration::joint, covariates});
  else if (covariates > 0)
    requests.push_back({Calibration::linear, covariates});
  if (calibration == Calibration::strata) requests.push_back({Calibration::strata});
  const Adjustment plain(sample_means(arms), shared(from_table({table.strata(), arms, arms})));
  return analyse_after(plain, requests, plan, from_table);
}

Analysis adjusted_means(Rows rows, std::size_t strata, std::size_t arms, const Plan& plan,
                        const Execution& execution) {
  const CellTable table = answer({strata, arms, rows.features.size()}, rows, {}, execution);
  rows = with_zero_predictions(std::move(rows), arms);
  return adjusted_means(table, {}, plan,
                        [&](const TablePass& pass) { return answer(pass, rows, {}, execution); });
}

CellTable with_combined_outcome(const CellTable& table, const Matrix& weights) {
  require(table.features() > 0 && weights.rows() == table.arms() && weights.cols() == 3,
          "the weights do not fit the table");
  const std::size_t width = table.features();
  CellTable result(table.strata(), table.arms(), width - 1);
  Matrix linear = identity(width, width + 1), comoment(width, width);
  Vector scratch;
  for (std::size_t a = 0; a < table.arms(); ++a) {
    linear(0, 0) = weights(a, 1);
    linear(0, width) = weights(a, 2);
    for (std::size_t z = 0; z < table.strata(); ++z) {
      if (table.count(z, a) == 0) continue;
      Vector mean(table.mean(z, a), table.mean(z, a) + width);
      mean[0] = weights(a, 0) + dot(linear.row(0), table.mean(z, a), width + 1);
      sandwich(linear, table.comoment(z, a), comoment.data(), scratch);
      result.add(z, a, table.count(z, a), mean.data(), comoment.data());
    }
  }
  return result;
}

Matrix covariance_from(const Vector& errors, const Matrix& influence) {
  const auto products = [&](std::size_t i, std::size_t j) {
    return dot(influence.row(i), influence.row(j), influence.cols());
  };
  Matrix covariance(errors.size(), errors.size());
  Vector scale(errors.size());
  for (std::size_t i = 0; i < errors.size(); ++i) {
    covariance(i, i) = squared(errors[i]);
    const double length = std::sqrt(products(i, i));
    scale[i] = length > 0 ? errors[i] / length : 0;
    for (std::size_t j = 0; j < i; ++j)
      covariance(i, j) = covariance(j, i) = scale[i] * scale[j] * products(i, j);
  }
  return covariance;
}

}  // namespace robincar::detail
