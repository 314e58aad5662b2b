#pragma once

#include <cstddef>
#include <vector>

#include "robincar/affine_map.hpp"
#include "robincar/rows.hpp"

namespace robincar {

/// The count, means and centred co-moments of (outcome, features) in each (stratum, arm) cell.
/// AIPW, calibration and the variance need nothing else, and tables of parts of a trial merge.
class CellTable {
 public:
  static constexpr std::size_t max_arms = 1000;
  /// The most numbers that a table may hold: 1 GiB of them.
  static constexpr std::size_t max_size = std::size_t{1} << 27;

  /// A table of no patients.
  CellTable(std::size_t strata, std::size_t arms, std::size_t features);

  std::size_t strata() const { return strata_; }
  std::size_t arms() const { return arms_; }
  std::size_t features() const { return width_ - 1; }
  /// The number of variables: the outcome is variable 0, and feature j is variable j + 1.
  std::size_t width() const { return width_; }

  double count(std::size_t stratum, std::size_t arm) const { return *cell(stratum, arm); }
  /// `width()` means.
  const double* mean(std::size_t stratum, std::size_t arm) const { return cell(stratum, arm) + 1; }
  /// `width()` by `width()` sums of products of deviations from the cell's means.
  const double* comoment(std::size_t stratum, std::size_t arm) const {
    return mean(stratum, arm) + width_;
  }

  /// Adds patients. If it throws, the table is as it was.
  void add(const Rows& rows, const Execution& execution = {});
  /// Adds patients with their features mapped by `map`.
  void add(const Rows& rows, const AffineMap& map, const Execution& execution = {});
  /// Adds a group of patients, given by its moments, to one cell.
  void add(std::size_t stratum, std::size_t arm, double count, const double* mean,
           const double* comoment);
  /// Adds the patients of a table of the same shape.
  void merge(const CellTable& other);

  /// The table of the same patients in one stratum.
  CellTable without_strata() const;
  /// The table of the same patients in one arm.
  CellTable without_arms() const;
  /// The table that the same patients would give with their features mapped.
  CellTable transformed(const AffineMap& map) const;

 private:
  std::size_t cell_size() const { return 1 + width_ + width_ * width_; }
  const double* cell(std::size_t stratum, std::size_t arm) const {
    return values_.data() + (stratum * arms_ + arm) * cell_size();
  }

  std::size_t strata_;
  std::size_t arms_;
  std::size_t width_;
  std::vector<double> values_;
};

}  // namespace robincar
