// Calibration replaces the predictions mu under arm a by alpha_a(z) + beta_a' mu, fitted by least
// squares to the outcomes of arm a. A strata calibration fits only the intercepts, one for each
// stratum z; a linear one, the slopes and one intercept; a joint one, both.

#include "robincar/calibration.hpp"

#include "adjust/leave_one_out.hpp"
#include "adjust/whitening.hpp"
#include "glm/solver.hpp"
#include "rows/checks.hpp"

namespace robincar {
namespace {

using namespace detail;

// Below this share of a feature's variance, co-moments hold no more than a digit or two.
constexpr double least_share = 1e-12;

// An arm's co-moments about its cell means. Summing them absorbs the intercepts.
struct Within {
  Within(const CellTable& cells, std::size_t arm)
      : features(cells.features(), cells.features()), with_outcome(cells.features()) {
    for (std::size_t z = 0; z < cells.strata(); ++z) {
      const double* comoment = cells.comoment(z, arm);
      count += cells.count(z, arm);
      for (std::size_t j = 0; j < cells.features(); ++j) {
        with_outcome[j] += comoment[j + 1];
        add_multiple(1, comoment + (j + 1) * cells.width() + 1, cells.features(), features.row(j));
      }
    }
  }

  double count = 0;
  Matrix features;
  Vector with_outcome;
};

// ANCOVA is the working model with an intercept for each arm and shared slopes, so the table's
// moments go to that model's solver.
Matrix common_slopes(const CellTable& cells, const Whitening& whitening) {
  const Matrix& basis = whitening.resolved;
  const CellTable whitened = cells.transformed({basis, whitening.mean, Matrix(1, basis.rows())});
  const std::size_t width = whitened.width();
  NormalEquations equations(cells.arms(), width, width);
  Layout layout;
  for (std::size_t j = 0; j < width; ++j) {
    layout.order.push_back(j);
    layout.by_arm.push_back(j == 0);
  }
  for (std::size_t a = 0; a < cells.arms(); ++a) {
    const double count = whitened.count(0, a), *mean = whitened.mean(0, a);
    equations.diagonal(a, 0) = count;
    for (std::size_t i = 1; i < width; ++i) {
      const double* comoment = whitened.comoment(0, a) + i * width;
      double* row = equations.lower.row(a * width + i);
      row[0] = count * mean[i];
      for (std::size_t j = 1; j <= i; ++j) row[j] = comoment[j] + row[0] * mean[j];
      equations.diagonal(a, i) = row[i];
      // The outcome is taken about its arm's mean, which changes no slope.
      equations.score(a, i) = comoment[0];
    }
  }
  const Matrix solution = Solver(equations, layout, {}, aliased_share, {}).solve(equations.score);
  Matrix slopes(cells.arms(), basis.rows());
  for (std::size_t a = 0; a < cells.arms(); ++a)
    std::copy_n(solution.row(a) + 1, basis.rows(), slopes.row(a));
  return product(slopes, basis);
}

Matrix fit_slopes(const CellTable& cells, Calibration kind, const Whitening& whitening) {
  if (kind == Calibration::strata) return identity(cells.arms(), cells.features());
  if (kind == Calibration::common_slope) return common_slopes(cells, whitening);
  std::vector<Vector> slopes;
  for (std::size_t a = 0; a < cells.arms(); ++a) {
    const Within within(cells, a);
    const Matrix root = inverse_root(whitening, within.features, within.count);
    slopes.push_back(product(transposed(root), product(root, within.with_outcome)));
  }
  return from_rows(slopes, cells.features());
}

// The mapped mean of a cell, before any intercept.
double at_cell_mean(const AffineMap& map, std::size_t output, const double* mean) {
  double sum = 0;
  for (std::size_t j = 0; j < map.centre.size(); ++j) {
    sum += map.slopes(output, j) * (mean[j + 1] - map.centre[j]);
  }
  return sum;
}

AffineMap fit(const CellTable& cells, Calibration kind, const std::vector<double>& noise) {
  const Whitening whitening = whiten(cells, noise, least_share);
  AffineMap map{fit_slopes(cells, kind, whitening), whitening.mean,
                Matrix(cells.strata(), cells.arms())};
  const CellTable by_arm = cells.without_strata();
  for (std::size_t a = 0; a < cells.arms(); ++a) {
    require(by_arm.count(0, a) > 0, "every arm needs patients");
    for (std::size_t z = 0; z < cells.strata(); ++z) {
      // The intercept at the arm's means is the weighted mean of its other intercepts.
      const double* mean = cells.count(z, a) > 0 ? cells.mean(z, a) : by_arm.mean(0, a);
      map.intercepts(z, a) = mean[0] - at_cell_mean(map, a, mean);
    }
  }
  return map;
}

}  // namespace

AffineMap calibrate(const CellTable& table, Calibration kind, const std::vector<double>& noise) {
  require(kind != Calibration::strata || table.features() == table.arms() || table.features() == 0,
          "strata calibration needs one prediction for each arm, or none");
  return has_stratum_intercepts(kind) ? fit(table, kind, noise)
                                      : fit(table.without_strata(), kind, noise);
}

std::vector<AffineMap> detail::slope_leverage_maps(const CellTable& table, Calibration kind,
                                                   const std::vector<double>& noise) {
  const CellTable cells = has_stratum_intercepts(kind) ? table : table.without_strata();
  const Whitening whitening = whiten(cells, noise, least_share);
  std::vector<AffineMap> maps;
  for (std::size_t a = 0; a < cells.arms(); ++a) {
    const Within within(cells, a);
    const Matrix root = inverse_root(whitening, within.features, within.count);
    AffineMap map{root, whitening.mean, Matrix(cells.strata(), root.rows())};
    for (std::size_t z = 0; z < cells.strata(); ++z) {
      for (std::size_t i = 0; i < root.rows(); ++i) {
        map.intercepts(z, i) = -at_cell_mean(map, i, cells.mean(z, a));
      }
    }
    maps.push_back(std::move(map));
  }
  return maps;
}

}  // namespace robincar
