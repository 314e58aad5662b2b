// Newton's method for the Cox model of the covariates alone. It maximizes Breslow's log likelihood:
// the sum over the events of x'b - log(the sum of exp(x'b) over those at risk).

#include <algorithm>
#include <cmath>

#include "endpoints/scores.hpp"

namespace robincar::detail {
namespace {

// Centred, uncorrelated columns of variance 1 with the covariates' span: a row for each patient.
Matrix orthonormal_basis(const std::vector<Vector>& covariates, std::size_t count) {
  const auto patients = static_cast<double>(count);
  const Vector ones(count, 1);
  std::vector<Vector> basis;
  for (Vector column : covariates) {
    if (std::count(column.begin(), column.end(), column[0]) == static_cast<std::ptrdiff_t>(count))
      continue;
    const auto remove = [&](const Vector& unit) {
      add_multiple(-dot(unit.data(), column.data(), count) / patients, unit.data(), count,
                   column.data());
    };
    const auto spread = [&] {
      return std::sqrt(dot(column.data(), column.data(), count) / patients);
    };
    remove(ones);
    const double whole = spread();
    // The second round removes the rounding error of the first.
    for (int round = 0; round < 2; ++round) {
      remove(ones);
      for (const Vector& unit : basis) remove(unit);
    }
    const double unexplained = spread();
    if (unexplained <= 1e-7 * whole) continue;
    for (double& value : column) value /= unexplained;
    basis.push_back(std::move(column));
  }
  return transposed(from_rows(basis, count));
}

Vector newton_step(const CoxStep& at) {
  const Eigensystem system = eigensystem(at.information);
  const Matrix root = inverse_root(system, 1e-13 * system.values.back());
  return product(transposed(root), product(root, at.score));
}

}  // namespace

Vector cox_log_risks(const RiskSets& sets, const std::vector<Vector>& covariates,
                     std::vector<Warning>& warnings, const Execution& execution) {
  const Matrix x = orthonormal_basis(covariates, sets.size());
  if (x.cols() == 0) return {};
  Vector risks(sets.size());
  CoxStep at = sets.cox_step(x, risks.data(), execution);
  for (int iteration = 0; iteration < 100; ++iteration) {
    const Vector step = newton_step(at), change = product(x, step);
    if (dot(step.data(), at.score.data(), step.size()) < 1e-10) {
      // Risks that still move when the likelihood does not are on their way to infinity.
      const auto [lowest, highest] = std::minmax_element(change.begin(), change.end());
      if (*highest - *lowest > 0.1) break;
      add_multiple(1, change.data(), risks.size(), risks.data());
      return risks;
    }
    const Vector from = risks;
    const double floor = at.log_likelihood - 1e-12 * std::abs(at.log_likelihood);
    for (int halvings = 0; halvings < 40; ++halvings) {
      risks = from;
      add_multiple(std::ldexp(1, -halvings), change.data(), risks.size(), risks.data());
      at = sets.cox_step(x, risks.data(), execution);
      if (at.log_likelihood >= floor) break;
    }
  }
  warnings.push_back({"cox_separation",
                      "The Cox model of the covariates has an infinite coefficient, as when a "
                      "level has no events. The test uses its limit."});
  return risks;
}

}  // namespace robincar::detail
