#include "robincar/calibration.hpp"

#include "checks.hpp"
#include "leverage.hpp"
#include "whitening.hpp"

namespace robincar {
namespace {

using namespace detail;

// Below this share of a feature's variance, co-moments hold no more than a digit or two.
constexpr double least_share = 1e-12;

bool has_stratum_intercepts(Calibration kind) {
  return kind == Calibration::strata || kind == Calibration::joint;
}

// The co-moments of some arms about their cell means. Summing them absorbs the intercepts.
struct Within {
  Within(const CellTable& cells, std::size_t first_arm, std::size_t end_arm) {
    Dense sum = Dense::Zero(signed_size(cells.width()), signed_size(cells.width()));
    for (std::size_t z = 0; z < cells.strata(); ++z) {
      for (std::size_t a = first_arm; a < end_arm; ++a) {
        sum += view(cells.comoment(z, a), cells.width(), cells.width());
        count += cells.count(z, a);
      }
    }
    const Index size = signed_size(cells.features());
    features = sum.bottomRightCorner(size, size);
    with_outcome = sum.col(0).tail(size);
  }

  double count = 0;
  Dense features;
  Eigen::VectorXd with_outcome;
};

Matrix fit_slopes(const CellTable& cells, Calibration kind, const Whitening& whitening) {
  Dense slopes = Dense::Identity(signed_size(cells.arms()), signed_size(cells.features()));
  if (kind == Calibration::strata) return to_matrix(slopes);
  for (std::size_t a = 0; a < cells.arms(); ++a) {
    const Within within = kind == Calibration::common_slope ? Within(cells, 0, cells.arms())
                                                            : Within(cells, a, a + 1);
    const Dense root = inverse_root(whitening, within.features, within.count);
    slopes.row(signed_size(a)) = root.transpose() * (root * within.with_outcome);
  }
  return to_matrix(slopes);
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
    const Within within(cells, a, a + 1);
    const Matrix root = to_matrix(inverse_root(whitening, within.features, within.count));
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
