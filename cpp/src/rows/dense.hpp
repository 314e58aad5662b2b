#pragma once

// Linear algebra on small dense matrices. Eigen is slow to compile, so only dense.cpp includes it.

#include <vector>

#include "robincar/matrix.hpp"
#include "rows/simd.hpp"

namespace robincar::detail {

using Vector = std::vector<double>;

inline double squared(double x) { return x * x; }

ROBINCAR_INLINE double dot(const double* x, const double* y, std::size_t size) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < size; ++i) sum += x[i] * y[i];
  return sum;
}

ROBINCAR_INLINE void add_multiple(double factor, const double* x, std::size_t size, double* sum) {
#pragma omp simd
  for (std::size_t i = 0; i < size; ++i) sum[i] += factor * x[i];
}

// Of two matrices of one shape.
inline double dot(const Matrix& a, const Matrix& b) { return dot(a.data(), b.data(), a.size()); }
inline void add_multiple(double factor, const Matrix& x, Matrix& sum) {
  add_multiple(factor, x.data(), x.size(), sum.data());
}

Matrix identity(std::size_t rows, std::size_t cols);
Matrix from_rows(const std::vector<Vector>& rows, std::size_t cols);
Matrix transposed(const Matrix& a);
Matrix product(const Matrix& a, const Matrix& b);
Vector product(const Matrix& a, const Vector& x);
// A M A' for a symmetric M, and exactly symmetric itself.
Matrix sandwich_of(const Matrix& middle, const Matrix& a);

struct Eigensystem {
  // In ascending order.
  Vector values;
  // One in each row.
  Matrix vectors;
};

Eigensystem eigensystem(const Matrix& symmetric);

// The matrix R for which R'R inverts the matrix on the eigenvalues above `floor`.
Matrix inverse_root(const Eigensystem& system, double floor);

}  // namespace robincar::detail
