// A contrast f of arm means whose covariance is C has the covariance J C J', where J is the
// Jacobian of f: the delta method.

#include "robincar/contrast.hpp"

#include "inference/compared_means.hpp"
#include "rows/checks.hpp"
#include "rows/sandwich.hpp"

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
    case Contrast::geometric_ratio: {
      const double ratio = std::exp(arm - reference);
      return {ratio, ratio, -ratio};
    }
    case Contrast::odds_ratio: {
      const Compared log = compare(Contrast::log_odds_ratio, arm, reference);
      const double ratio = std::exp(log.value);
      return {ratio, ratio * log.by_arm, ratio * log.by_reference};
    }
  }
  throw Error("unknown contrast");
}

// An arm without events is judged by its outcomes: a model puts its mean near 0, but not at it.
void check_domain(const Estimate& means, const std::vector<double>& constants, Contrast kind,
                  const Comparison& comparison) {
  const auto mean_of = [&](std::size_t a) {
    return std::isnan(constants.at(a)) ? means.value.at(a) : constants[a];
  };
  const auto is_proportion = [](double mean) { return mean > 0 && mean < 1; };
  const bool odds = kind == Contrast::odds_ratio || kind == Contrast::log_odds_ratio;
  const auto& [arm, reference] = comparison;
  for (const std::size_t compared : {reference, arm}) {
    if (mean_of(compared) == 0) {
      throw Refusal("zero_mean",
                    "a ratio has no interval where an arm has no events or a mean of 0",
                    {compared, reference});
    }
    if (odds && !(is_proportion(mean_of(compared)) && is_proportion(means.value[compared]))) {
      throw Refusal("not_a_proportion", "an odds ratio needs means strictly between 0 and 1",
                    {compared});
    }
  }
  if (kind == Contrast::log_ratio && mean_of(arm) * mean_of(reference) < 0) {
    throw Refusal("opposite_signs", "a log ratio needs nonzero means of one sign",
                  {arm, reference});
  }
}

}  // namespace

std::vector<Comparison> detail::against(std::size_t reference, std::size_t arms) {
  require(reference < arms, "the reference is not one of the arms");
  std::vector<Comparison> comparisons;
  for (std::size_t arm = 0; arm < arms; ++arm) {
    if (arm != reference) comparisons.push_back({arm, reference});
  }
  return comparisons;
}

Tested ComparedMeans::by_delta_method(Vector values, const Matrix& jacobian) const {
  Tested tested{{{std::move(values), delta_method(estimate.covariance, jacobian)}}};
  if (freedom) tested.df = freedom->of(jacobian);
  return tested;
}

Tested ComparedMeans::compared(Contrast kind, const std::vector<Comparison>& comparisons) const {
  const std::size_t arms = estimate.value.size();
  const bool is_of_events =
      count_events && (kind == Contrast::ratio || kind == Contrast::log_ratio);
  Vector values;
  Matrix jacobian(comparisons.size(), arms);
  for (const Comparison& comparison : comparisons) {
    const auto [arm, reference] = comparison;
    require(arm < arms && reference < arms && arm != reference,
            "a comparison needs two different arms of the trial");
    if (is_of_events && (constants.at(arm) == 0) != (constants.at(reference) == 0)) {
      const double ratio = constants[arm] == 0 ? 0 : HUGE_VAL;
      values.push_back(kind == Contrast::ratio ? ratio : std::log(ratio));
      continue;
    }
    if (!constants.empty() && kind != Contrast::difference && kind != Contrast::geometric_ratio)
      check_domain(estimate, constants, kind, comparison);
    const Compared pair = compare(kind, estimate.value[arm], estimate.value[reference]);
    require_finite(&pair.value, 1);
    jacobian(values.size(), arm) = pair.by_arm;
    jacobian(values.size(), reference) = pair.by_reference;
    values.push_back(pair.value);
  }
  Tested tested = by_delta_method(std::move(values), jacobian);
  tested.effects.is_ratio = is_ratio(kind);
  return tested;
}

Matrix delta_method(const Matrix& covariance, const Matrix& jacobian) {
  require(covariance.rows() == jacobian.cols() && covariance.cols() == jacobian.cols(),
          "the Jacobian needs one column for each mean");
  Matrix result(jacobian.rows(), jacobian.rows());
  std::vector<double> scratch;
  sandwich(jacobian, covariance.data(), result.data(), scratch);
  for (std::size_t i = 0; i < result.rows(); ++i) {
    // What is left when terms cancel is rounding error, of either sign, and no variance.
    double scale = 0;
    for (std::size_t a = 0; a < jacobian.cols(); ++a) {
      scale += jacobian(i, a) * jacobian(i, a) * std::abs(covariance(a, a));
    }
    if (std::abs(result(i, i)) < 1e-13 * scale) result(i, i) = 0;
  }
  require_finite(result.data(), result.size());
  return result;
}

Estimate contrast(const Estimate& means, Contrast kind,
                  const std::vector<Comparison>& comparisons) {
  return ComparedMeans{means, {}}.compared(kind, comparisons).effects.estimate;
}

Estimate contrast(const Estimate& means, Contrast kind, std::size_t reference) {
  return contrast(means, kind, against(reference, means.value.size()));
}

}  // namespace robincar
