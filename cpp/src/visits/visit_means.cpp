#include "visits/visit_means.hpp"

#include <numeric>

namespace robincar::detail {

Vector VisitTarget::centre(const VisitRows& rows) const {
  Vector of_everyone(rows.covariates.cols());
  of_everyone[0] = 1;
  return point.value_or(of_everyone);
}

Vector VisitMeans::estimates() const {
  Vector means;
  for (std::size_t a = 0; a < predictions.rows(); ++a) {
    const double* row = predictions.row(a);
    means.push_back(std::accumulate(row, row + predictions.cols(), 0.0) /
                    static_cast<double>(predictions.cols()));
  }
  return means;
}

Matrix predictions_from(const std::vector<Vector>& slopes, const VisitRows& rows,
                        const VisitTarget& target) {
  Matrix predictions(rows.arms, rows.count());
  for (std::size_t a = 0; a < rows.arms; ++a) {
    for (std::size_t i = 0; i < rows.count(); ++i) {
      const double* covariates = target.point ? target.point->data() : rows.covariates.row(i);
      predictions(a, i) = dot(covariates, slopes[a].data(), slopes[a].size());
    }
  }
  return predictions;
}

VisitGradient gradient_of_mean(const VisitRows& rows, std::size_t arm, const VisitTarget& target) {
  VisitGradient gradient(rows);
  const Vector centre = target.centre(rows);
  for (std::size_t j = 0; j < centre.size(); ++j) {
    add_multiple(centre[j], target.weights.data(), rows.visits(),
                 gradient.by_coefficients[arm].row(j));
  }
  return gradient;
}

VisitMeans model_means(const std::vector<SharedFit>& fits, const VisitTarget& target) {
  const VisitRows& rows = fits[0]->model->rows();
  const auto fit_of = [&](std::size_t arm) { return fits.size() == 1 ? 0 : arm; };
  Matrix influence(rows.arms, rows.count());
  FreedomSums freedom(rows.arms);
  for (std::size_t f = 0; f < fits.size(); ++f) {
    std::vector<VisitGradient> gradients;
    for (std::size_t a = 0; a < rows.arms; ++a)
      gradients.push_back(fit_of(a) == f ? gradient_of_mean(rows, a, target) : VisitGradient(rows));
    fits[f]->influence.add(gradients, influence, &freedom);
  }
  std::vector<Vector> slopes;
  for (std::size_t a = 0; a < rows.arms; ++a)
    slopes.push_back(product(fits[fit_of(a)]->coefficients[a], target.weights));
  return {predictions_from(slopes, rows, target), std::move(influence), freedom.freedom()};
}

}  // namespace robincar::detail
