#pragma once

// Lets Eigen, which no public header shows, work on the public types in place.

#include <Eigen/Core>

#include "robincar/matrix.hpp"

namespace robincar::detail {

using Dense = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Eigen::Index;

inline Index signed_size(std::size_t size) { return static_cast<Index>(size); }

inline Eigen::Map<const Dense> view(const double* values, std::size_t rows, std::size_t cols) {
  return {values, signed_size(rows), signed_size(cols)};
}

inline Eigen::Map<const Dense> view(const Matrix& matrix) {
  return view(matrix.data(), matrix.rows(), matrix.cols());
}

inline Matrix to_matrix(const Dense& dense) {
  Matrix matrix(static_cast<std::size_t>(dense.rows()), static_cast<std::size_t>(dense.cols()));
  std::copy_n(dense.data(), matrix.size(), matrix.data());
  return matrix;
}

}  // namespace robincar::detail
