#include "visits/covariance.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace robincar::detail {
namespace {

constexpr double starting_correlation = 0.5;

bool is_toeplitz(Structure x) {
  return x == Structure::toeplitz || x == Structure::heterogeneous_toeplitz;
}

bool is_ar1(Structure x) { return x == Structure::ar1 || x == Structure::heterogeneous_ar1; }

// A row for each pair of visits.
Matrix symmetric_basis(std::size_t visits) {
  Matrix basis(visits * (visits + 1) / 2, visits * visits);
  for (std::size_t u = 0, h = 0; u < visits; ++u) {
    for (std::size_t v = 0; v <= u; ++v, ++h)
      basis(h, u * visits + v) = basis(h, v * visits + u) = 1;
  }
  return basis;
}

}  // namespace

VisitCovariance::VisitCovariance(Structure structure, const Vector& variances)
    : structure_(structure), matrix_(variances.size(), variances.size()) {
  if (structure == Structure::unstructured) {
    for (std::size_t v = 0; v < visits(); ++v) matrix_(v, v) = variances[v];
    return;
  }
  const double mean =
      std::accumulate(variances.begin(), variances.end(), 0.0) / static_cast<double>(visits());
  for (const double variance : has_one_variance(structure) ? Vector{mean} : variances)
    parameters_.push_back(std::log(variance) / 2);
  scales_ = parameters_.size();
  const std::size_t lags = visits() - 1;
  parameters_.resize(scales_ + (is_toeplitz(structure) ? lags : std::min<std::size_t>(lags, 1)),
                     starting_correlation);
  fill();
}

double VisitCovariance::share_of_correlations() const {
  if (structure_ == Structure::unstructured || visits() == 1) return 1;
  return static_cast<double>(2 * correlations()) / static_cast<double>(visits() * (visits() - 1));
}

bool VisitCovariance::is_identified_by(const Matrix& seen_together) const {
  std::vector<bool> has_pair(correlations());
  for (std::size_t u = 0; u < visits(); ++u) {
    for (std::size_t v = 0; v < u; ++v) {
      const bool is_seen = seen_together(u, v) != 0;
      if (structure_ == Structure::unstructured && !is_seen) return false;
      if (is_seen && !has_pair.empty()) has_pair[is_toeplitz(structure_) ? u - v - 1 : 0] = true;
    }
  }
  return std::count(has_pair.begin(), has_pair.end(), false) == 0;
}

double VisitCovariance::power_of(std::size_t scale, std::size_t u, std::size_t v) const {
  return scales_ == 1 ? 2 : (u == scale) + (v == scale);
}

double VisitCovariance::entry(std::size_t u, std::size_t v, int order,
                              std::size_t correlation) const {
  double value = std::exp(scales_ == 1 ? 2 * parameters_[0] : parameters_[u] + parameters_[v]);
  if (u == v) return order == 0 ? value : 0;
  const std::size_t lag = u > v ? u - v : v - u, used = is_toeplitz(structure_) ? lag - 1 : 0;
  int power = is_ar1(structure_) ? static_cast<int>(lag) : 1;
  if (order > 0 && (correlation != used || order > power)) return 0;
  for (int k = 0; k < order; ++k) value *= power--;
  return value * std::pow(parameters_[scales_ + used], power);
}

void VisitCovariance::fill() {
  for (std::size_t u = 0; u < visits(); ++u) {
    for (std::size_t v = 0; v < visits(); ++v) matrix_(u, v) = entry(u, v);
  }
}

Matrix VisitCovariance::derivatives(const Matrix& inverse_lower) const {
  if (structure_ == Structure::unstructured) return symmetric_basis(visits());
  Matrix result(parameters_.size(), matrix_.size()), change(visits(), visits());
  for (std::size_t h = 0; h < parameters_.size(); ++h) {
    for (std::size_t u = 0; u < visits(); ++u) {
      for (std::size_t v = 0; v < visits(); ++v)
        change(u, v) =
            h < scales_ ? power_of(h, u, v) * matrix_(u, v) : entry(u, v, 1, h - scales_);
    }
    std::copy_n(sandwich_of(change, inverse_lower).data(), change.size(), result.row(h));
  }
  return result;
}

Matrix VisitCovariance::curvature(const Matrix& weights) const {
  const std::size_t size = parameters_.size();
  Matrix result(size, size);
  for (std::size_t h = 0; h < size; ++h) {
    for (std::size_t j = 0; j <= h; ++j) {
      // Two different correlations are never in one entry.
      if (j >= scales_ && j != h) continue;
      const int order = (h >= scales_) + (j >= scales_);
      for (std::size_t u = 0; u < visits(); ++u) {
        for (std::size_t v = 0; v < visits(); ++v) {
          const double factor =
              (h < scales_ ? power_of(h, u, v) : 1) * (j < scales_ ? power_of(j, u, v) : 1);
          if (factor == 0) continue;
          result(h, j) += weights(u, v) * factor * entry(u, v, order, order > 0 ? h - scales_ : 0);
        }
      }
      result(j, h) = result(h, j);
    }
  }
  return result;
}

VisitCovariance VisitCovariance::moved(const Vector& step, const Matrix& lower) const {
  VisitCovariance result = *this;
  if (structure_ != Structure::unstructured) {
    add_multiple(1, step.data(), step.size(), result.parameters_.data());
    result.fill();
    return result;
  }
  Matrix change(visits(), visits());
  for (std::size_t u = 0, h = 0; u < visits(); ++u) {
    for (std::size_t v = 0; v <= u; ++v) change(u, v) = change(v, u) = step[h++];
  }
  add_multiple(1, sandwich_of(change, lower), result.matrix_);
  return result;
}

}  // namespace robincar::detail
