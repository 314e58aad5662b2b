#pragma once

// The covariance of a patient's visits, in one of several structures. Apart from the unstructured
// one, the entry for visits u and v is s_u s_v r(|u - v|), with one s or one for each visit. The
// correlation r is free at each lag (Toeplitz), a power of the first (AR(1)), or constant.

#include <array>

#include "rows/dense.hpp"

namespace robincar::detail {

enum class Structure {
  unstructured,
  toeplitz,
  ar1,
  compound_symmetry,
  heterogeneous_toeplitz,
  heterogeneous_ar1,
  heterogeneous_compound_symmetry,
};

constexpr auto names_of(Structure) {
  return std::array{"unstructured",
                    "toeplitz",
                    "ar1",
                    "compound-symmetry",
                    "heterogeneous-toeplitz",
                    "heterogeneous-ar1",
                    "heterogeneous-compound-symmetry"};
}

inline bool has_one_variance(Structure structure) {
  return structure >= Structure::toeplitz && structure <= Structure::compound_symmetry;
}

class VisitCovariance {
 public:
  // A start, with about these variances.
  VisitCovariance(Structure structure, const Vector& variances);

  Structure structure() const { return structure_; }
  const Matrix& matrix() const { return matrix_; }
  // The share of an unstructured covariance's correlations that this one estimates.
  double share_of_correlations() const;
  // Whether each parameter has a pair of visits that some patient has both of.
  bool is_identified_by(const Matrix& seen_together) const;

  // Derivatives are taken where the covariance is the identity: with the matrix L L', a change D
  // stands for L D L'. That keeps their digits when visits are nearly collinear.
  //
  // A row for each parameter, with the entries of its derivative D.
  Matrix derivatives(const Matrix& inverse_lower) const;
  // The second derivatives of the sum of the matrix's entries times these weights.
  Matrix curvature(const Matrix& weights) const;
  VisitCovariance moved(const Vector& step, const Matrix& lower) const;

 private:
  std::size_t visits() const { return matrix_.rows(); }
  std::size_t correlations() const { return parameters_.size() - scales_; }
  // How often the entry's product s_u s_v holds this scale.
  double power_of(std::size_t scale, std::size_t u, std::size_t v) const;
  // The entry, or its first or second derivative by one of the correlations.
  double entry(std::size_t u, std::size_t v, int order = 0, std::size_t correlation = 0) const;
  void fill();

  Structure structure_;
  // The logarithms of the scales s, and then the correlations. The unstructured one has none.
  Vector parameters_;
  std::size_t scales_ = 0;
  Matrix matrix_;
};

}  // namespace robincar::detail
