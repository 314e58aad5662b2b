#include "inference/wald.hpp"

#include "inference/distributions.hpp"
#include "rows/checks.hpp"
#include "rows/dense.hpp"

namespace robincar {
namespace detail {
namespace {

template <class Predicate>
void refuse_where(std::size_t size, const char* code, const char* message, Predicate is_bad) {
  std::vector<std::size_t> bad;
  for (std::size_t i = 0; i < size; ++i) {
    if (is_bad(i)) bad.push_back(i);
  }
  if (!bad.empty()) throw Refusal(code, message, bad);
}

// Each effect's distance from its null, in standard errors.
Vector z_statistics(const Estimate& tested, const Vector& null, bool is_ratio) {
  Vector statistics = standard_errors(tested);
  require(null.size() <= 1 || null.size() == statistics.size(),
          "give one null value, or one for each effect");
  for (std::size_t i = 0; i < statistics.size(); ++i) {
    double centre = 0;
    if (!null.empty()) {
      const double given = null[null.size() == 1 ? 0 : i];
      centre = is_ratio ? std::log(given) : given;
      require(std::isfinite(centre), "a null value must be finite, and for a ratio positive");
    }
    statistics[i] = (tested.value[i] - centre) / statistics[i];
  }
  return statistics;
}

}  // namespace

double critical_value(const Hypothesis& hypothesis, std::size_t comparisons) {
  require(hypothesis.level > 0 && hypothesis.level < 1,
          "the confidence level must lie between 0 and 1");
  require(hypothesis.df > 0, "a t test needs positive degrees of freedom");
  const double sides = hypothesis.alternative == Alternative::two_sided ? 2 : 1;
  const double family =
      hypothesis.multiplicity == Multiplicity::none ? 1 : static_cast<double>(comparisons);
  return t_upper_quantile((1 - hypothesis.level) / (sides * family), hypothesis.df);
}

double p_value(double statistic, const Hypothesis& hypothesis) {
  if (hypothesis.alternative == Alternative::two_sided)
    return 2 * t_upper_tail(std::abs(statistic), hypothesis.df);
  return t_upper_tail(hypothesis.alternative == Alternative::less ? -statistic : statistic,
                      hypothesis.df);
}

void adjust_p_values(Multiplicity multiplicity, std::vector<Inference>& table) {
  if (multiplicity == Multiplicity::none) return;
  std::vector<std::pair<double, std::size_t>> ascending;
  for (std::size_t i = 0; i < table.size(); ++i) ascending.emplace_back(table[i].p_value, i);
  std::sort(ascending.begin(), ascending.end());
  auto family = static_cast<double>(table.size());
  double largest = 0;
  for (const auto& [p_value, row] : ascending) {
    table[row].p_value = largest = std::min(1.0, std::max(largest, family * p_value));
    if (multiplicity == Multiplicity::holm) family -= 1;
  }
}

Estimate on_test_scale(const Effects& effects) {
  Estimate tested = effects.estimate;
  const std::size_t size = tested.value.size();
  require(tested.covariance.rows() == size && tested.covariance.cols() == size,
          "the covariance needs a row and a column for each estimate");
  if (effects.is_ratio) {
    const Vector& ratios = effects.estimate.value;
    refuse_where(size, "ratio_not_positive", "a ratio is not positive, so it has no interval",
                 [&](std::size_t i) { return ratios[i] <= 0; });
    for (std::size_t i = 0; i < size; ++i) {
      tested.value[i] = std::log(ratios[i]);
      for (std::size_t j = 0; j < size; ++j) tested.covariance(i, j) /= ratios[i] * ratios[j];
    }
  }
  refuse_where(size, "no_variance", "an effect has a standard error of 0, so it has no test",
               [&](std::size_t i) { return tested.covariance(i, i) == 0; });
  return tested;
}

std::vector<Inference> wald_table(const Effects& effects, const Hypothesis& hypothesis,
                                  std::optional<double> critical) {
  const Estimate tested = on_test_scale(effects);
  const Vector statistics = z_statistics(tested, hypothesis.null, effects.is_ratio);
  const Vector errors = standard_errors(effects.estimate);
  const bool less = hypothesis.alternative == Alternative::less;
  const bool greater = hypothesis.alternative == Alternative::greater;
  if (!critical) critical = critical_value(hypothesis, statistics.size());

  const auto back = [&](double bound) { return effects.is_ratio ? std::exp(bound) : bound; };
  std::vector<Inference> table;
  for (std::size_t i = 0; i < statistics.size(); ++i) {
    const double z = statistics[i], margin = *critical * std::sqrt(tested.covariance(i, i));
    table.push_back(
        {effects.estimate.value[i], errors[i], back(less ? -HUGE_VAL : tested.value[i] - margin),
         back(greater ? HUGE_VAL : tested.value[i] + margin), z, p_value(z, hypothesis)});
  }
  adjust_p_values(hypothesis.multiplicity, table);
  return table;
}

}  // namespace detail

using namespace detail;

std::vector<double> standard_errors(const Estimate& estimate) {
  Vector errors(estimate.covariance.rows());
  require(estimate.covariance.cols() == errors.size(), "a covariance matrix must be square");
  refuse_where(errors.size(), "negative_variance",
               "a variance is negative; the influence and leave-one-out forms cannot be",
               [&](std::size_t i) { return !(estimate.covariance(i, i) >= 0); });
  for (std::size_t i = 0; i < errors.size(); ++i) errors[i] = std::sqrt(estimate.covariance(i, i));
  return errors;
}

std::vector<Inference> intervals(const Estimate& estimate, double level, double df) {
  const Vector errors = standard_errors(estimate);
  require(errors.size() == estimate.value.size(), "each estimate needs a variance");
  const double critical =
      critical_value({level, {}, Alternative::two_sided, Multiplicity::none, df}, 1);
  std::vector<Inference> table;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const double value = estimate.value[i], margin = critical * errors[i];
    table.push_back({value, errors[i], value - margin, value + margin, NAN, NAN});
  }
  return table;
}

std::vector<Inference> Effects::table(const Hypothesis& hypothesis) const {
  return wald_table(*this, hypothesis, {});
}

JointTest Effects::joint_test(const std::vector<double>& null) const {
  const Estimate tested = on_test_scale(*this);
  const Vector statistics = z_statistics(tested, null, is_ratio), errors = standard_errors(tested);
  Matrix correlation = tested.covariance;
  double largest = 0;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    largest = std::max(largest, std::abs(statistics[i]));
    for (std::size_t j = 0; j < errors.size(); ++j) correlation(i, j) /= errors[i] * errors[j];
  }
  const Eigensystem axes = eigensystem(correlation);
  const Vector along = product(axes.vectors, statistics);
  JointTest test{0, 0, 1};
  for (std::size_t i = 0; i < along.size(); ++i) {
    if (axes.values[i] < -1e-10) {
      throw Refusal("negative_combination",
                    "the variance of a combination of the effects is negative");
    }
    if (axes.values[i] > 1e-10) {
      test.statistic += squared(along[i]) / axes.values[i];
      ++test.df;
    } else {
      require(std::abs(along[i]) <= 1e-4 * (1 + largest),
              "Some contrasts follow from the others, and the null values contradict that. Test "
              "contrasts that do not, such as those against one reference.");
    }
  }
  test.p_value = chi_squared_upper_tail(test.statistic, test.df);
  return test;
}

}  // namespace robincar
