// The covariance of the arm means is V / n. With pi the arms' shares, under simple randomization
//
//     V_ab = Cov(y_a, mu_b) + Cov(y_b, mu_a) - Cov(mu_a, mu_b) + [a = b] Var(y_a - mu_a) / pi_a.
//
// A design takes away (1 - omega) sum_z p_z m_a(z) m_b(z) ([a = b] / pi_a - 1), where p_z is a
// stratum's share, m_a(z) is a cell's mean residual, and design/omega.hpp gives omega.

#include "adjust/aipw.hpp"
#include "design/omega.hpp"
#include "rows/checks.hpp"
#include "rows/dense.hpp"
#include "rows/sandwich.hpp"

namespace robincar {
namespace {

using namespace detail;

double covariance(const CellTable& pooled, std::size_t arm, std::size_t i, std::size_t j) {
  return pooled.comoment(0, arm)[i * pooled.width() + j] / (pooled.count(0, arm) - 1);
}

Matrix under_simple_randomization(const Aipw& aipw, Variance form) {
  const auto within = [&](std::size_t arm, std::size_t a, std::size_t b) {
    return covariance(aipw.by_arm, arm, a + 1, b + 1);
  };
  const auto q = [&](std::size_t a, std::size_t b) { return covariance(aipw.by_arm, a, 0, b + 1); };
  const auto s = [&](std::size_t a, std::size_t b) {
    return form == Variance::within_arm ? (within(a, a, b) + within(b, a, b)) / 2
                                        : covariance(aipw.overall, 0, a + 1, b + 1);
  };
  Matrix v(aipw.arms, aipw.arms);
  for (std::size_t a = 0; a < aipw.arms; ++a) {
    for (std::size_t b = 0; b < aipw.arms; ++b) v(a, b) = q(a, b) + q(b, a) - s(a, b);
    double residual = covariance(aipw.by_arm, a, 0, 0) - 2 * q(a, a) +
                      (form == Variance::decomposed ? s(a, a) : within(a, a, a));
    if (form == Variance::within_arm) residual *= 1 - 1 / aipw.by_arm.count(0, a);
    v(a, a) += residual / aipw.share[a];
  }
  return v;
}

// m_a(z), or zeros for a stratum with a cell under `least_count`: it counts as simply randomized.
Matrix cell_residuals(const CellTable& table, const Aipw& aipw, double least_count,
                      std::vector<bool>& balanced) {
  Matrix m(table.strata(), aipw.arms);
  balanced.assign(table.strata(), true);
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < aipw.arms; ++a) {
      if (table.count(z, a) < least_count) balanced[z] = false;
    }
    for (std::size_t a = 0; balanced[z] && a < aipw.arms; ++a) {
      m(z, a) = aipw.cell_residual(table, z, a);
    }
  }
  return m;
}

// Adds factor * sum_z p_z R(z) Omega_SR R(z).
void add_design_term(const CellTable& table, const Aipw& aipw, const Matrix& m, double factor,
                     Matrix& v) {
  for (std::size_t z = 0; z < table.strata(); ++z) {
    double size = 0;
    for (std::size_t a = 0; a < aipw.arms; ++a) size += table.count(z, a);
    const double weight = factor * size / aipw.patients;
    for (std::size_t a = 0; a < aipw.arms; ++a) {
      for (std::size_t b = 0; b < aipw.arms; ++b) {
        v(a, b) += weight * (m(z, a) * m(z, b)) * (a == b ? 1 / aipw.share[a] - 1 : -1);
      }
    }
  }
}

// Within a cell phi is affine in (y, mu), so its covariance follows from the table.
// weight_of(stratum, arm) multiplies a patient's residual about m.
template <class Weight>
Matrix spread_of_influence(const CellTable& table, const Aipw& aipw, const Matrix& m,
                           const Weight& weight_of) {
  const std::size_t arms = aipw.arms;
  CellTable phi(1, 1, arms - 1);
  Matrix linear(arms, arms + 1), comoment(arms, arms);
  std::vector<double> mean(arms), scratch;
  for (std::size_t b = 0; b < arms; ++b) linear(b, b + 1) = 1;
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < arms; ++a) {
      const double count = table.count(z, a);
      if (count == 0) continue;
      const double weight = weight_of(z, a);
      for (std::size_t b = 0; b < arms; ++b) {
        mean[b] = table.mean(z, a)[b + 1] - aipw.overall.mean(0, 0)[b + 1] + m(z, b);
      }
      mean[a] += weight * (aipw.cell_residual(table, z, a) - m(z, a));
      linear(a, 0) = weight;
      linear(a, a + 1) = 1 - weight;
      sandwich(linear, table.comoment(z, a), comoment.data(), scratch);
      linear(a, 0) = 0;
      linear(a, a + 1) = 1;
      phi.add(0, 0, count, mean.data(), comoment.data());
    }
  }
  Matrix v(arms, arms);
  for (std::size_t a = 0; a < arms; ++a) {
    for (std::size_t b = 0; b < arms; ++b) v(a, b) = covariance(phi, 0, a, b);
  }
  return v;
}

// `restore_cell_means` undoes the shrinkage of residuals from which a cell's mean was taken.
Matrix from_influence(const CellTable& table, const Aipw& aipw, double omega,
                      bool restore_cell_means) {
  std::vector<bool> balanced;
  const double least_count = omega == 1 ? HUGE_VAL : restore_cell_means ? 2 : 1;
  const Matrix m = cell_residuals(table, aipw, least_count, balanced);
  Matrix v = spread_of_influence(table, aipw, m, [&](std::size_t z, std::size_t a) {
    const bool restored = restore_cell_means && balanced[z];
    return 1 / aipw.share[a] / (restored ? std::sqrt(1 - 1 / table.count(z, a)) : 1);
  });
  add_design_term(table, aipw, m, omega, v);
  return v;
}

Matrix of_estimates(Matrix v, const Aipw& aipw) {
  for (std::size_t a = 0; a < aipw.arms; ++a) {
    // A variance of zero must not come out negative by rounding.
    const double scale =
        covariance(aipw.by_arm, a, 0, 0) + covariance(aipw.overall, 0, a + 1, a + 1);
    if (v(a, a) < 0 && v(a, a) > -1e-13 * scale / aipw.share[a]) v(a, a) = 0;
    for (std::size_t b = 0; b < aipw.arms; ++b) v(a, b) /= aipw.patients;
  }
  require_finite(v.data(), v.size());
  return v;
}

}  // namespace

Estimate detail::aipw_estimate(const CellTable& table, Scheme scheme, Variance form) {
  require_two_in_each_arm(table);
  const Aipw aipw(table);
  const double omega = omega_fraction(scheme, aipw.arms);
  if (form == Variance::influence) {
    return {aipw.means, of_estimates(from_influence(table, aipw, omega, false), aipw)};
  }
  Matrix v = under_simple_randomization(aipw, form);
  if (omega < 1) {
    std::vector<bool> balanced;
    add_design_term(table, aipw, cell_residuals(table, aipw, 1, balanced), omega - 1, v);
  }
  return {aipw.means, of_estimates(v, aipw)};
}

Matrix detail::inflated_covariance(const CellTable& inflated, Scheme scheme) {
  const Aipw aipw(inflated);
  return of_estimates(from_influence(inflated, aipw, omega_fraction(scheme, aipw.arms), true),
                      aipw);
}

Matrix detail::small_strata_covariance(const CellTable& inflated) {
  const Aipw aipw(inflated);
  std::vector<bool> balanced;
  const Matrix m = cell_residuals(inflated, aipw, 2, balanced);
  const CellTable strata = inflated.without_arms();
  // A cell's patients beyond its share of the stratum, over the arm's share.
  const auto excess = [&](std::size_t z, std::size_t a) {
    return inflated.count(z, a) / aipw.share[a] - strata.count(z, 0);
  };
  Matrix v = spread_of_influence(inflated, aipw, m, [&](std::size_t z, std::size_t a) {
    if (!balanced[z]) return 1 / aipw.share[a];
    // The cell's mean enters through its stratum and its excess, and brings this much of the
    // residuals' variance with it.
    const double count = inflated.count(z, a),
                 through_mean = (strata.count(z, 0) + squared(excess(z, a))) / squared(count);
    return std::sqrt(std::max(1 / squared(aipw.share[a]) - through_mean, 0.0) / (1 - 1 / count));
  });
  for (std::size_t z = 0; z < inflated.strata(); ++z) {
    for (std::size_t a = 0; a < aipw.arms; ++a) {
      for (std::size_t b = 0; b < aipw.arms; ++b)
        v(a, b) += (excess(z, a) * m(z, a)) * (excess(z, b) * m(z, b)) / aipw.patients;
    }
  }
  return of_estimates(v, aipw);
}

}  // namespace robincar
