#include "robincar/contrast.hpp"

#include "checks.hpp"
#include "sandwich.hpp"

namespace robincar {
namespace {

using namespace detail;

// A contrast of two means, and its derivative by each.
struct Compared {
  double value;
  double by_arm;
  double by_reference;
};

Compared compare(Contrast kind, double arm, double reference) {
  switch (kind) {
    case Contrast::difference: return {arm - reference, 1, -1};
    case Contrast::ratio:
      require(reference != 0, "a ratio needs a reference mean other than 0");
      return {arm / reference, 1 / reference, -arm / reference / reference};
    case Contrast::log_ratio:
      require(reference != 0 && arm / reference > 0, "a log ratio needs nonzero means of one sign");
      return {std::log(arm / reference), 1 / arm, -1 / reference};
    case Contrast::log_odds_ratio:
      require(arm > 0 && arm < 1 && reference > 0 && reference < 1,
              "an odds ratio needs means strictly between 0 and 1");
      return {std::log(arm / (1 - arm)) - std::log(reference / (1 - reference)),
              1 / (arm * (1 - arm)), -1 / (reference * (1 - reference))};
    case Contrast::odds_ratio: {
      const Compared log = compare(Contrast::log_odds_ratio, arm, reference);
      const double ratio = std::exp(log.value);
      return {ratio, ratio * log.by_arm, ratio * log.by_reference};
    }
  }
  throw Error("unknown contrast");
}

}  // namespace

Matrix delta_method(const Matrix& covariance, const Matrix& jacobian) {
  require(covariance.rows() == jacobian.cols() && covariance.cols() == jacobian.cols(),
          "the Jacobian needs one column for each mean");
  Matrix result(jacobian.rows(), jacobian.rows());
  std::vector<double> scratch;
  sandwich(jacobian, covariance.data(), result.data(), scratch);
  for (std::size_t i = 0; i < result.rows(); ++i) {
    // A variance of zero must not come out negative by rounding.
    double scale = 0;
    for (std::size_t a = 0; a < jacobian.cols(); ++a) {
      scale += jacobian(i, a) * jacobian(i, a) * std::abs(covariance(a, a));
    }
    if (result(i, i) < 0 && result(i, i) > -1e-13 * scale) result(i, i) = 0;
  }
  require_finite(result.data(), result.size());
  return result;
}

Estimate contrast(const Estimate& means, Contrast kind,
                  const std::vector<Comparison>& comparisons) {
  const std::size_t arms = means.value.size();
  std::vector<double> values;
  Matrix jacobian(comparisons.size(), arms);
  for (const auto& [arm, reference] : comparisons) {
    require(arm < arms && reference < arms && arm != reference,
            "a comparison needs two different arms of the trial");
    const Compared compared = compare(kind, means.value[arm], means.value[reference]);
    jacobian(values.size(), arm) = compared.by_arm;
    jacobian(values.size(), reference) = compared.by_reference;
    values.push_back(compared.value);
  }
  require_finite(values.data(), values.size());
  return {values, delta_method(means.covariance, jacobian)};
}

Estimate contrast(const Estimate& means, Contrast kind, std::size_t reference) {
  std::vector<Comparison> comparisons;
  for (std::size_t arm = 0; arm < means.value.size(); ++arm) {
    if (arm != reference) comparisons.push_back({arm, reference});
  }
  return contrast(means, kind, comparisons);
}

}  // namespace robincar
