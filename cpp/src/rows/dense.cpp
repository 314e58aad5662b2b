#include "rows/dense.hpp"

#include <Eigen/Eigenvalues>

namespace robincar::detail {
namespace {

// Eigen stores by columns, so it sees the transpose of a Matrix.
Eigen::Map<const Eigen::MatrixXd> transposed_view(const Matrix& a) {
  return {a.data(), static_cast<Eigen::Index>(a.cols()), static_cast<Eigen::Index>(a.rows())};
}

Matrix transposed_copy(const Eigen::MatrixXd& a) {
  Matrix copy(static_cast<std::size_t>(a.cols()), static_cast<std::size_t>(a.rows()));
  std::copy_n(a.data(), copy.size(), copy.data());
  return copy;
}

using Reduction = Eigen::Tridiagonalization<Eigen::MatrixXd>;

// Takes each row back through the reflections that made a matrix tridiagonal. Eigen's own way to
// do so doubles the time that this file takes to compile.
void undo(const Reduction& reduced, Matrix& vectors) {
  const std::size_t size = vectors.cols();
  const Eigen::VectorXd weights = reduced.householderCoefficients();
  Matrix normals = transposed_copy(reduced.packedMatrix());
  for (std::size_t first = size - 1; first > 0; --first) {
    double* normal = normals.row(first - 1) + first;
    normal[0] = 1;
    for (std::size_t i = 0; i < size; ++i) {
      double* tail = vectors.row(i) + first;
      const double along = weights.data()[first - 1] * dot(normal, tail, size - first);
      add_multiple(-along, normal, size - first, tail);
    }
  }
}

}  // namespace

Matrix identity(std::size_t rows, std::size_t cols) {
  Matrix result(rows, cols);
  for (std::size_t i = 0; i < std::min(rows, cols); ++i) result(i, i) = 1;
  return result;
}

Matrix from_rows(const std::vector<Vector>& rows, std::size_t cols) {
  Matrix result(rows.size(), cols);
  for (std::size_t i = 0; i < rows.size(); ++i) std::copy_n(rows[i].data(), cols, result.row(i));
  return result;
}

Matrix transposed(const Matrix& a) {
  Matrix result(a.cols(), a.rows());
  for (std::size_t i = 0; i < a.rows(); ++i) {
    for (std::size_t j = 0; j < a.cols(); ++j) result(j, i) = a(i, j);
  }
  return result;
}

Matrix product(const Matrix& a, const Matrix& b) {
  if (a.size() == 0 || b.size() == 0) return Matrix(a.rows(), b.cols());
  return transposed_copy(transposed_view(b) * transposed_view(a));
}

Vector product(const Matrix& a, const Vector& x) {
  Vector result(a.rows());
  for (std::size_t i = 0; i < a.rows(); ++i) result[i] = dot(a.row(i), x.data(), a.cols());
  return result;
}

Matrix sandwich_of(const Matrix& middle, const Matrix& a) {
  Matrix result = product(product(a, middle), transposed(a));
  for (std::size_t i = 0; i < result.rows(); ++i) {
    for (std::size_t j = 0; j < i; ++j) result(j, i) = result(i, j);
  }
  return result;
}

Eigensystem eigensystem(const Matrix& symmetric) {
  if (symmetric.size() == 0) return {};
  // The solver's test of convergence expects entries of at most 1.
  const double largest = transposed_view(symmetric).cwiseAbs().maxCoeff();
  const double scale = largest == 0 ? 1 : largest;
  const Reduction reduced(Eigen::MatrixXd(transposed_view(symmetric) / scale));
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  solver.computeFromTridiagonal(reduced.diagonal(), reduced.subDiagonal());
  Eigensystem system{Vector(symmetric.rows()), transposed_copy(solver.eigenvectors())};
  add_multiple(scale, solver.eigenvalues().data(), symmetric.rows(), system.values.data());
  undo(reduced, system.vectors);
  return system;
}

Matrix inverse_root(const Eigensystem& system, double floor) {
  const std::size_t size = system.values.size();
  std::size_t first = 0;
  while (first < size && !(system.values[first] > floor)) ++first;
  Matrix root(size - first, size);
  for (std::size_t i = first; i < size; ++i) {
    add_multiple(1 / std::sqrt(system.values[i]), system.vectors.row(i), size, root.row(i - first));
  }
  return root;
}

}  // namespace robincar::detail
