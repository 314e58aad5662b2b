// Two groups of sizes m and n, whose means differ by d, merge exactly: their co-moments add, with
// d d' m n / (m + n) besides.

#include "robincar/cell_table.hpp"

#include <string>

#include "rows/checks.hpp"
#include "rows/sandwich.hpp"
#include "table/feature_reader.hpp"

namespace robincar {

using namespace detail;

CellTable::CellTable(std::size_t strata, std::size_t arms, std::size_t features)
    : strata_(strata), arms_(arms), width_(features + 1) {
  require(strata > 0 && arms > 0, "a cell table needs at least one stratum and one arm");
  if (arms > max_arms) {
    throw Error(std::to_string(arms) + " arms are more than the limit of " +
                std::to_string(max_arms));
  }
  const double width = static_cast<double>(features) + 1;
  if (static_cast<double>(strata) * static_cast<double>(arms) * (1 + width + width * width) >
      static_cast<double>(max_size)) {
    throw Error("a cell table of " + std::to_string(strata) + " strata, " + std::to_string(arms) +
                " arms and " + std::to_string(features) +
                " predictions or covariates would pass the limit of 1 GiB; use fewer of them");
  }
  values_.resize(strata * arms * cell_size());
}

// The pairwise update of Chan, Golub and LeVeque.
void CellTable::add(std::size_t stratum, std::size_t arm, double count, const double* mean,
                    const double* comoment) {
  require(stratum < strata_ && arm < arms_, "the cell is outside the table");
  require(count >= 0 && mean && comoment, "a group needs a count, means and co-moments");
  if (count == 0) return;
  double* cell_count = values_.data() + (stratum * arms_ + arm) * cell_size();
  double* cell_mean = cell_count + 1;
  double* cell_comoment = cell_mean + width_;
  const double share = count / (*cell_count + count);
  const double weight = *cell_count * share;
  for (std::size_t i = 0; i < width_; ++i) {
    for (std::size_t j = 0; j < width_; ++j) {
      const double between = (mean[i] - cell_mean[i]) * (mean[j] - cell_mean[j]);
      cell_comoment[i * width_ + j] += comoment[i * width_ + j] + weight * between;
    }
  }
  for (std::size_t i = 0; i < width_; ++i) cell_mean[i] += share * (mean[i] - cell_mean[i]);
  *cell_count += count;
}

void CellTable::merge(const CellTable& other) {
  require(strata_ == other.strata_ && arms_ == other.arms_ && width_ == other.width_,
          "tables of different shapes cannot merge");
  for (std::size_t z = 0; z < strata_; ++z) {
    for (std::size_t a = 0; a < arms_; ++a) {
      add(z, a, other.count(z, a), other.mean(z, a), other.comoment(z, a));
    }
  }
}

CellTable CellTable::without_strata() const {
  CellTable pooled(1, arms_, features());
  for (std::size_t z = 0; z < strata_; ++z) {
    for (std::size_t a = 0; a < arms_; ++a)
      pooled.add(0, a, count(z, a), mean(z, a), comoment(z, a));
  }
  return pooled;
}

CellTable CellTable::without_arms() const {
  CellTable pooled(strata_, 1, features());
  for (std::size_t z = 0; z < strata_; ++z) {
    for (std::size_t a = 0; a < arms_; ++a)
      pooled.add(z, 0, count(z, a), mean(z, a), comoment(z, a));
  }
  return pooled;
}

CellTable CellTable::transformed(const AffineMap& map) const {
  require_fits(map, features(), strata_);
  CellTable result(strata_, arms_, map.slopes.rows());
  Matrix linear(result.width_, width_);
  linear(0, 0) = 1;
  for (std::size_t i = 0; i < result.features(); ++i) {
    std::copy_n(map.slopes.row(i), features(), linear.row(i + 1) + 1);
  }
  std::vector<double> scratch;
  double* out = result.values_.data();
  for (std::size_t z = 0; z < strata_; ++z) {
    for (std::size_t a = 0; a < arms_; ++a, out += result.cell_size()) {
      if (count(z, a) == 0) continue;
      out[0] = count(z, a);
      out[1] = mean(z, a)[0];
      for (std::size_t i = 0; i < result.features(); ++i) {
        double sum = 0;
        for (std::size_t j = 0; j < features(); ++j) {
          sum += map.slopes(i, j) * (mean(z, a)[j + 1] - map.centre[j]);
        }
        out[2 + i] = intercepts_of(map, z)[i] + sum;
      }
      sandwich(linear, comoment(z, a), out + 1 + result.width_, scratch);
    }
  }
  return result;
}

}  // namespace robincar
