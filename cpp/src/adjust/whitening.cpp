#include "adjust/whitening.hpp"

#include "rows/checks.hpp"

namespace robincar {
namespace detail {
namespace {

// Variation below this fraction of a feature's magnitude is taken for rounding error. It leaves
// a margin of about 1,000 for the arithmetic of the model that made the feature.
constexpr double relative_noise = 1e-12;
constexpr double noise_margin = 1e3;
// A bound on the relative error of a tabulated co-moment.
constexpr double comoment_error = 1e-13;

// How large a combination of values of these sizes would be if nothing cancelled.
double uncancelled(const double* weights, const Vector& sizes) {
  double sum = 0;
  for (std::size_t j = 0; j < sizes.size(); ++j) sum += std::abs(weights[j]) * sizes[j];
  return sum;
}

Vector spreads(const Matrix& comoment) {
  Vector spread(comoment.rows());
  for (std::size_t j = 0; j < spread.size(); ++j)
    spread[j] = std::sqrt(std::max(comoment(j, j), 0.0));
  return spread;
}

}  // namespace

double Whitening::rounding(const double* weights) const {
  return uncancelled(weights, noise) / noise_margin;
}

Matrix feature_comoments(const CellTable& table, std::size_t stratum, std::size_t arm) {
  Matrix result(table.features(), table.features());
  for (std::size_t j = 0; j < table.features(); ++j) {
    std::copy_n(table.comoment(stratum, arm) + (j + 1) * table.width() + 1, table.features(),
                result.row(j));
  }
  return result;
}

// Gram-Schmidt, with the covariance as the inner product.
Whitening whiten(const CellTable& table, const Vector& noise, double least_share) {
  const std::size_t size = table.features();
  require(noise.empty() || noise.size() == size, "each feature needs one noise level");
  const CellTable all = table.without_strata().without_arms();
  require(all.count(0, 0) > 0, "the table has no patients");
  Matrix covariance(size, size);
  add_multiple(1 / all.count(0, 0), feature_comoments(all, 0, 0), covariance);
  const Vector spread = spreads(covariance), mean(all.mean(0, 0) + 1, all.mean(0, 0) + all.width());
  Vector floors(size);
  for (std::size_t j = 0; j < size; ++j) {
    floors[j] =
        std::max(relative_noise * std::hypot(mean[j], spread[j]), noise.empty() ? 0 : noise[j]);
  }

  std::vector<Vector> resolved, unresolved;
  for (std::size_t j = 0; j < size; ++j) {
    Vector rest(size);
    rest[j] = 1;
    for (const Vector& earlier : resolved) {
      add_multiple(-dot(earlier.data(), covariance.row(j), j), earlier.data(), j, rest.data());
    }
    double variance = 0;
    for (std::size_t i = 0; i <= j; ++i)
      variance += rest[i] * dot(covariance.row(i), rest.data(), j + 1);
    const double scale = uncancelled(rest.data(), spread);
    const double floor = squared(uncancelled(rest.data(), floors));
    if (spread[j] <= floors[j] || variance + comoment_error * scale * scale <= floor) continue;
    const bool is_resolved = variance > least_share * scale * scale;
    for (double& weight : rest) weight /= is_resolved ? std::sqrt(variance) : scale;
    (is_resolved ? resolved : unresolved).push_back(std::move(rest));
  }
  return {from_rows(resolved, size), from_rows(unresolved, size), mean, floors};
}

Matrix inverse_root(const Whitening& whitening, const Matrix& comoment, double count) {
  const Matrix& basis = whitening.resolved;
  const Vector spread = spreads(comoment);
  double floor = 0;
  for (std::size_t i = 0; i < basis.rows(); ++i) {
    floor += comoment_error * squared(uncancelled(basis.row(i), spread)) +
             count * squared(whitening.rounding(basis.row(i)));
  }
  const Matrix whitened = product(product(basis, comoment), transposed(basis));
  return product(inverse_root(eigensystem(whitened), floor), basis);
}

std::optional<Sharpening> sharpen_further(const CellTable& table,
                                          const std::optional<AffineMap>& earlier,
                                          const Vector& noise) {
  std::optional<Sharpening> sharpening = sharpen(table, noise);
  if (sharpening && earlier) sharpening->map = compose(*earlier, sharpening->map);
  return sharpening;
}

}  // namespace detail

std::optional<Sharpening> sharpen(const CellTable& table, const std::vector<double>& noise) {
  using namespace detail;
  // At this share the co-moments still give ten digits.
  const auto [resolved, unresolved, mean, floors] = whiten(table, noise, 1e-6);
  if (unresolved.rows() == 0) return std::nullopt;
  Matrix basis(resolved.rows() + unresolved.rows(), table.features());
  std::copy_n(unresolved.data(), unresolved.size(),
              std::copy_n(resolved.data(), resolved.size(), basis.data()));
  Vector carried(basis.rows());
  for (std::size_t i = 0; i < basis.rows(); ++i) carried[i] = uncancelled(basis.row(i), floors);
  return Sharpening{{basis, mean, Matrix(1, basis.rows())}, carried};
}

}  // namespace robincar
