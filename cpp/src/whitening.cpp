#include "whitening.hpp"

#include <Eigen/Eigenvalues>

#include "checks.hpp"
#include "robincar/calibration.hpp"

namespace robincar {
namespace detail {
namespace {

// Variation below this fraction of a feature's magnitude is taken for rounding error. It leaves
// a margin of about 1,000 for the arithmetic of the model that made the feature.
constexpr double relative_noise = 1e-12;
constexpr double noise_margin = 1e3;
// A bound on the relative error of a tabulated co-moment.
constexpr double comoment_error = 1e-13;

double squared(double x) { return x * x; }

}  // namespace

// Gram-Schmidt, with the covariance as the inner product.
Whitening whiten(const CellTable& table, const std::vector<double>& noise, double least_share) {
  require(noise.empty() || noise.size() == table.features(), "each feature needs one noise level");
  const CellTable all = table.without_strata().without_arms();
  require(all.count(0, 0) > 0, "the table has no patients");
  const Index size = signed_size(table.features());
  const Dense covariance =
      view(all.comoment(0, 0), all.width(), all.width()).bottomRightCorner(size, size) /
      all.count(0, 0);
  const Eigen::VectorXd spread = covariance.diagonal().cwiseMax(0).cwiseSqrt();

  Whitening result{Dense(size, size), Dense(size, size),
                   std::vector<double>(all.mean(0, 0) + 1, all.mean(0, 0) + all.width()),
                   Eigen::VectorXd(size)};
  for (std::size_t j = 0; j < table.features(); ++j) {
    const double own = relative_noise * std::hypot(result.mean[j], spread[signed_size(j)]);
    result.noise[signed_size(j)] = noise.empty() ? own : std::max(own, noise[j]);
  }

  Index resolved = 0, unresolved = 0;
  for (Index j = 0; j < size; ++j) {
    const auto earlier = result.resolved.topRows(resolved);
    Eigen::VectorXd rest = -earlier.transpose() * (earlier * covariance.col(j));
    rest[j] += 1;
    const double variance = rest.dot(covariance * rest);
    const double scale = rest.cwiseAbs().dot(spread);
    const double floor = squared(rest.cwiseAbs().dot(result.noise));
    if (spread[j] <= result.noise[j] || variance + comoment_error * scale * scale <= floor)
      continue;
    if (variance > least_share * scale * scale) {
      result.resolved.row(resolved++) = rest / std::sqrt(variance);
    } else {
      result.unresolved.row(unresolved++) = rest / scale;
    }
  }
  result.resolved.conservativeResize(resolved, size);
  result.unresolved.conservativeResize(unresolved, size);
  return result;
}

Dense inverse_root(const Whitening& whitening, const Dense& comoment, double count) {
  const Dense& basis = whitening.resolved;
  if (basis.rows() == 0) return basis;
  const Eigen::VectorXd spread = comoment.diagonal().cwiseMax(0).cwiseSqrt();
  const double floor = comoment_error * (basis.cwiseAbs() * spread).squaredNorm() +
                       count * (basis.cwiseAbs() * whitening.noise / noise_margin).squaredNorm();
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(basis * comoment * basis.transpose());
  const Index rank = (solver.eigenvalues().array() > floor).count();
  return solver.eigenvalues().tail(rank).cwiseSqrt().cwiseInverse().asDiagonal() *
         solver.eigenvectors().rightCols(rank).transpose() * basis;
}

}  // namespace detail

std::optional<Sharpening> sharpen(const CellTable& table, const std::vector<double>& noise) {
  using namespace detail;
  // At this share the co-moments still give ten digits.
  const Whitening whitening = whiten(table, noise, 1e-6);
  if (whitening.unresolved.rows() == 0) return std::nullopt;
  Dense basis(whitening.resolved.rows() + whitening.unresolved.rows(), whitening.resolved.cols());
  basis.topRows(whitening.resolved.rows()) = whitening.resolved;
  basis.bottomRows(whitening.unresolved.rows()) = whitening.unresolved;
  const Eigen::VectorXd carried = basis.cwiseAbs() * whitening.noise;
  return Sharpening{
      {to_matrix(basis), whitening.mean, Matrix(1, static_cast<std::size_t>(basis.rows()))},
      {carried.data(), carried.data() + carried.size()}};
}

}  // namespace robincar
