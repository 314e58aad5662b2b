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

// How a test's standard error depends on the null value that it tests.
struct ErrorByNull {
  double at(double null) const {
    if (null == estimate || estimate == 0) return null == 0 ? under_null : at_estimate;
    return at_estimate + (under_null - at_estimate) * std::clamp(1 - null / estimate, 0.0, 1.0);
  }

  // From the estimate to its lower limit for a `side` of -1, or its upper for 1.
  double margin(double side, double critical) const {
    if (side * critical * estimate > 0) return critical * at_estimate;
    if (std::abs(estimate) <= std::abs(critical) * under_null) return critical * under_null;
    return critical * at_estimate /
           (1 - std::abs(critical / estimate) * (under_null - at_estimate));
  }

  double estimate, at_estimate, under_null;
};

}  // namespace

Vector nulls_as_tested(const Vector& null, std::size_t size, bool is_ratio) {
  require(null.size() <= 1 || null.size() == size, "give one null value, or one for each effect");
  Vector nulls(size);
  for (std::size_t i = 0; !null.empty() && i < size; ++i) {
    const double given = null[null.size() == 1 ? 0 : i];
    nulls[i] = is_ratio ? std::log(given) : given;
    require(std::isfinite(nulls[i]), "a null value must be finite, and for a ratio positive");
  }
  return nulls;
}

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
  refuse_where(size, "ratio_without_events",
               "a ratio has no Wald interval where an arm has no events; use the score test",
               [&](std::size_t i) { return lacks_events(tested.value[i], effects.is_ratio); });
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
                                  const Vector& df, const Vector& errors_under_null) {
  const Estimate tested = on_test_scale(effects);
  const Vector errors = standard_errors(effects.estimate), on_scale = standard_errors(tested);
  const std::size_t size = errors.size();
  const Vector nulls = nulls_as_tested(hypothesis.null, size, effects.is_ratio);
  const bool less = hypothesis.alternative == Alternative::less;
  const bool greater = hypothesis.alternative == Alternative::greater;
  const bool has_df = hypothesis.df == HUGE_VAL && !df.empty();

  const auto back = [&](double bound) { return effects.is_ratio ? std::exp(bound) : bound; };
  std::vector<Inference> table;
  Hypothesis of_row = hypothesis;
  double critical = critical_value(hypothesis, size);
  for (std::size_t i = 0; i < size; ++i) {
    if (has_df) {
      of_row.df = df.at(i);
      critical = critical_value(of_row, size);
    }
    const double value = tested.value[i];
    const ErrorByNull error{value, on_scale[i],
                            errors_under_null.empty() ? on_scale[i] : errors_under_null.at(i)};
    const double z = (value - nulls[i]) / error.at(nulls[i]);
    table.push_back({effects.estimate.value[i], errors[i],
                     back(less ? -HUGE_VAL : value - error.margin(-1, critical)),
                     back(greater ? HUGE_VAL : value + error.margin(1, critical)), z,
                     p_value(z, of_row)});
  }
  adjust_p_values(hypothesis.multiplicity, table);
  return table;
}

JointTest chi_squared_test(const Effects& effects, const Vector& null) {
  const Estimate tested = on_test_scale(effects);
  const Vector errors = standard_errors(tested);
  Vector statistics = nulls_as_tested(null, errors.size(), effects.is_ratio);
  Matrix correlation = tested.covariance;
  double largest = 0;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    statistics[i] = (tested.value[i] - statistics[i]) / errors[i];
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

std::vector<Inference> intervals_on(const Estimate& estimate, double level, const Vector& df) {
  const Vector errors = standard_errors(estimate);
  require(errors.size() == estimate.value.size(), "each estimate needs a variance");
  std::vector<Inference> table;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const Hypothesis two_sided{level, {}, Alternative::two_sided, Multiplicity::none, df.at(i)};
    const double value = estimate.value[i], margin = critical_value(two_sided, 1) * errors[i];
    table.push_back({value, errors[i], value - margin, value + margin, NAN, NAN});
  }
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
  return intervals_on(estimate, level, Vector(estimate.value.size(), df));
}

}  // namespace robincar
