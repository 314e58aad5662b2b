#pragma once

#include "rows/dense.hpp"

namespace robincar::detail {

// A symmetric matrix as L L', without the columns that follow from earlier ones. Such a column has
// zeros in every result, as if it were not there.
class Cholesky {
 public:
  // A column goes if what earlier ones leave of its diagonal is at most `share` of it, or `floor`.
  Cholesky(const Matrix& symmetric, double share, double floor = 0);

  const std::vector<std::size_t>& kept() const { return kept_; }
  const Matrix& lower() const { return lower_; }
  Matrix inverse_lower() const;
  Matrix inverse() const;
  double log_determinant() const;

 private:
  Matrix lower_;
  std::vector<std::size_t> kept_;
};

}  // namespace robincar::detail
