// The score test for proportions: z = u / sqrt(se^2 + u^2 / n), where u is 0 under the null.

#include "inference/wald.hpp"
#include "rows/checks.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {
namespace {

// Two arms' means, with their variances and covariance.
struct TwoMeans {
  double variance_of(double ratio) const {
    return of_arm - 2 * ratio * between + ratio * ratio * of_base;
  }

  // Fieller's bounds: the ratios at which arm - ratio * base is `critical` standard errors from 0.
  std::pair<double, double> ratio_bounds(double critical) const {
    const double square = squared(critical);
    const double a = squared(base) - square * of_base, b = arm * base - square * between;
    const double c = squared(arm) - square * of_arm, root = std::sqrt(b * b - a * c);
    return {c > 0 ? c / (b + root) : 0, a > 0 ? (b + root) / a : HUGE_VAL};
  }

  double arm, base, of_arm, of_base, between;
};

}  // namespace

std::vector<Inference> score_table(const Estimate& means, const Vector& sizes, Contrast kind,
                                   const std::vector<Comparison>& comparisons,
                                   const Hypothesis& hypothesis) {
  const bool logged = kind == Contrast::log_ratio, difference = kind == Contrast::difference;
  require(difference || logged || kind == Contrast::ratio,
          "the score test is for a difference or a ratio of proportions");
  // The Wald table checks the hypothesis, and has the estimates.
  std::vector<Inference> table =
      Effects{contrast(means, kind, comparisons), is_ratio(kind)}.table(hypothesis);
  const double z = critical_value(hypothesis, table.size());
  for (std::size_t i = 0; i < table.size(); ++i) {
    const auto [arm, base] = comparisons[i];
    const Matrix& v = means.covariance;
    const TwoMeans two{means.value[arm], means.value[base], v(arm, arm), v(base, base),
                       v(arm, base)};
    const double patients = sizes.at(arm) + sizes.at(base);
    const double fallback = kind == Contrast::ratio ? 1 : 0;
    const double null =
        hypothesis.null.empty() ? fallback : hypothesis.null[i % hypothesis.null.size()];
    const double ratio = difference ? 1 : logged ? std::exp(null) : null;
    const double u = two.arm - ratio * two.base - (difference ? null : 0);
    Inference& row = table[i];
    row.statistic = u / std::sqrt(two.variance_of(ratio) + u * u / patients);
    row.p_value = p_value(row.statistic, hypothesis);

    // The test rejects where u passes this many of its own standard errors.
    const double critical = z * z < patients ? z / std::sqrt(1 - z * z / patients) : HUGE_VAL;
    auto [lower, upper] = two.ratio_bounds(critical);
    if (difference) {
      lower = row.estimate - critical * row.se;
      upper = row.estimate + critical * row.se;
    }
    if (hypothesis.alternative != Alternative::less) row.lower = logged ? std::log(lower) : lower;
    if (hypothesis.alternative != Alternative::greater)
      row.upper = logged ? std::log(upper) : upper;
  }
  adjust_p_values(hypothesis.multiplicity, table);
  return table;
}

}  // namespace robincar::detail
