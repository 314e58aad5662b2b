#include "rows/cholesky.hpp"

#include <algorithm>
#include <cmath>

namespace robincar::detail {

Cholesky::Cholesky(const Matrix& symmetric, double share, double floor)
    : lower_(symmetric.rows(), symmetric.rows()) {
  for (std::size_t i = 0; i < symmetric.rows(); ++i) {
    double* row = lower_.row(i);
    for (const std::size_t j : kept_)
      row[j] = (symmetric(i, j) - dot(row, lower_.row(j), j)) / lower_(j, j);
    const double left = symmetric(i, i) - dot(row, row, i);
    if (left > std::max(share * symmetric(i, i), floor)) {
      row[i] = std::sqrt(left);
      kept_.push_back(i);
    } else {
      std::fill_n(row, i, 0.0);
    }
  }
}

Matrix Cholesky::inverse_lower() const {
  Matrix result(lower_.rows(), lower_.rows());
  for (const std::size_t i : kept_) {
    for (std::size_t j = 0; j < i; ++j)
      add_multiple(-lower_(i, j) / lower_(i, i), result.row(j), j + 1, result.row(i));
    result(i, i) = 1 / lower_(i, i);
  }
  return result;
}

Matrix Cholesky::inverse() const {
  const Matrix root = inverse_lower();
  return product(transposed(root), root);
}

double Cholesky::log_determinant() const {
  double sum = 0;
  for (const std::size_t i : kept_) sum += 2 * std::log(lower_(i, i));
  return sum;
}

}  // namespace robincar::detail
