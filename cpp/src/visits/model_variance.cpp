#include "visits/model_variance.hpp"

#include "robincar/contrast.hpp"
#include "rows/checks.hpp"
#include "rows/cholesky.hpp"

namespace robincar::detail {
namespace {

// The sum of V_hj Q_hj.
Matrix summed_q(const MeanModel& model, const VisitFit& fit) {
  const std::size_t visits = model.visits();
  const Matrix pairs = sandwich_of(fit.inverse_information, transposed(fit.derivatives.directions));
  Matrix stack((visits + 1) * (visits + 1), model.sums().size());
  for (std::size_t g = 0; g < stack.cols(); ++g) {
    const Matrix turned = whitened_precision(fit.likelihood, g);
    const Matrix precision = product(transposed(turned), fit.likelihood.lower);
    Matrix middle(visits, visits);
    for (std::size_t ab = 0; ab < pairs.rows(); ++ab) {
      for (std::size_t c = 0; c < visits; ++c) {
        add_multiple(precision(ab % visits, c), pairs.row(ab) + c * visits, visits,
                     middle.row(ab / visits));
      }
    }
    put_in_stack(sandwich_of(middle, turned), g, stack);
  }
  return model.weighted_products(stack);
}

Matrix kenward_roger_covariance(const MeanModel& model, const VisitFit& fit) {
  const Matrix& unscaled = fit.likelihood.unscaled;
  const std::vector<Matrix>& products = fit.derivatives.of_products;
  Matrix middle = summed_q(model, fit), result = unscaled;
  for (std::size_t h = 0; h < products.size(); ++h) {
    Matrix paired(unscaled.rows(), unscaled.cols());
    for (std::size_t j = 0; j < products.size(); ++j)
      add_multiple(fit.inverse_information(h, j), products[j], paired);
    add_multiple(-1, product(product(products[h], unscaled), paired), middle);
  }
  add_multiple(2, sandwich_of(middle, unscaled), result);
  return result;
}

Matrix one_row(const Matrix& matrix, std::size_t row) {
  return from_rows({Vector(matrix.row(row), matrix.row(row) + matrix.cols())}, matrix.cols());
}

}  // namespace

ModelVariance::ModelVariance(const MeanModel& model, const VisitFit& fit, DfMethod method)
    : fit_(fit),
      method_(method),
      of_parameters_(method == DfMethod::kenward_roger ? kenward_roger_covariance(model, fit)
                                                       : fit.likelihood.unscaled) {}

Matrix ModelVariance::covariance(const Matrix& contrasts) const {
  return sandwich_of(of_parameters_, contrasts);
}

std::vector<Matrix> ModelVariance::moves(const Matrix& contrasts) const {
  const Matrix weights = product(contrasts, fit_.likelihood.unscaled);
  std::vector<Matrix> result;
  for (const Matrix& products : fit_.derivatives.of_products)
    result.push_back(sandwich_of(products, weights));
  return result;
}

double ModelVariance::satterthwaite_df(const Matrix& contrast) const {
  Vector slopes;
  const double variance = sandwich_of(fit_.likelihood.unscaled, contrast)(0, 0);
  for (const Matrix& move : moves(contrast)) slopes.push_back(move(0, 0) / variance);
  return 2 / dot(slopes.data(), product(fit_.inverse_information, slopes).data(), slopes.size());
}

Freedom ModelVariance::freedom(const Matrix& means) const {
  const std::size_t arms = means.rows();
  const Matrix unadjusted = sandwich_of(fit_.likelihood.unscaled, means);
  Freedom result{{}, Matrix(arms, arms)};
  for (std::size_t a = 0; a < arms; ++a) {
    result.unit_variances.push_back(unadjusted(a, a) / unadjusted(0, 0));
    for (std::size_t b = 0; b <= a; ++b) {
      Matrix contrast = one_row(means, a);
      if (b < a) add_multiple(-1, one_row(means, b), contrast);
      result.df(a, b) = result.df(b, a) = satterthwaite_df(contrast);
    }
  }
  return result;
}

FTest ModelVariance::f_test(const Matrix& contrasts, const Vector& estimates) const {
  const JointTest wald = Effects{{estimates, covariance(contrasts)}}.joint_test();
  if (contrasts.rows() == 1) return classical_f(wald, satterthwaite_df(contrasts));
  if (method_ == DfMethod::kenward_roger) return kenward_roger_test(contrasts, wald);
  // As Fai and Cornelius do: the statistic's mean, from those of independent contrasts.
  const Matrix independent = product(eigensystem(covariance(contrasts)).vectors, contrasts);
  double mean = 0;
  for (std::size_t k = 0; k < independent.rows(); ++k) {
    const double df = satterthwaite_df(one_row(independent, k));
    if (df <= 2) return classical_f(wald, 2);
    mean += df / (df - 2);
  }
  return classical_f(wald, 2 * mean / (mean - static_cast<double>(independent.rows())));
}

// The names are those of their paper. They match the first two moments of a scaled statistic.
FTest ModelVariance::kenward_roger_test(const Matrix& contrasts, const JointTest& wald) const {
  const Cholesky unadjusted(sandwich_of(fit_.likelihood.unscaled, contrasts), 1e-12);
  const std::vector<Matrix> moved = moves(product(unadjusted.inverse_lower(), contrasts));
  const Matrix unit = identity(contrasts.rows(), contrasts.rows());
  double a1 = 0, a2 = 0;
  for (std::size_t h = 0; h < moved.size(); ++h) {
    for (std::size_t j = 0; j < moved.size(); ++j) {
      a1 += fit_.inverse_information(h, j) * dot(moved[h], unit) * dot(moved[j], unit);
      a2 += fit_.inverse_information(h, j) * dot(moved[h], moved[j]);
    }
  }
  const auto rank = static_cast<double>(wald.df);
  const double b = (a1 + 6 * a2) / (2 * rank);
  const double g = ((rank + 1) * a1 - (rank + 4) * a2) / ((rank + 2) * a2);
  const double share = b / (3 * rank + 2 * (1 - g));
  const double mean = 1 / (1 - a2 / rank);
  const double variance =
      2 / rank * (1 + g * share) / (squared(1 - (rank - g) * share) * (1 - (rank + 2 - g) * share));
  const double df = 4 + (rank + 2) / (rank * variance / (2 * squared(mean)) - 1);
  const double scale = df / (mean * (df - 2));
  require(df > 0 && scale > 0, "There are too few patients for Kenward and Roger's F test.");
  return classical_f({scale * wald.statistic, wald.df, wald.p_value}, df);
}

}  // namespace robincar::detail
