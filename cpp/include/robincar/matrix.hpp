#pragma once

#include <cstddef>
#include <vector>

namespace robincar {

/// A small dense matrix, stored by rows and filled with zeros.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t cols) : rows_(rows), cols_(cols), values_(rows * cols) {}

  std::size_t rows() const { return rows_; }
  std::size_t cols() const { return cols_; }
  std::size_t size() const { return values_.size(); }
  double* data() { return values_.data(); }
  const double* data() const { return values_.data(); }
  double* row(std::size_t i) { return data() + i * cols_; }
  const double* row(std::size_t i) const { return data() + i * cols_; }
  double& operator()(std::size_t i, std::size_t j) { return row(i)[j]; }
  double operator()(std::size_t i, std::size_t j) const { return row(i)[j]; }

 private:
  std::size_t rows_ = 0;
  std::size_t cols_ = 0;
  std::vector<double> values_;
};

}  // namespace robincar
