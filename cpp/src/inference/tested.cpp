#include "inference/tested.hpp"

#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

double odds_of(double value, const Bounds& bounds) {
  return (value - bounds.lowest) / (bounds.highest - value);
}

// A bounded estimate is tested as the ratio of its distances from the two bounds.
Effects as_tested(const Effects& effects, const std::optional<Bounds>& bounds) {
  if (!bounds) return {effects.estimate, effects.is_ratio};
  const Vector& values = effects.estimate.value;
  Vector odds;
  Matrix slopes(values.size(), values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    odds.push_back(odds_of(values[i], *bounds));
    slopes(i, i) = (bounds->highest - bounds->lowest) / squared(bounds->highest - values[i]);
  }
  return {{odds, delta_method(effects.estimate.covariance, slopes)}, true};
}

Vector null_as_tested(Vector null, const std::optional<Bounds>& bounds) {
  if (!bounds) return null;
  for (double& value : null) {
    if (!(value > bounds->lowest && value < bounds->highest)) {
      throw Error("null must lie between " + number_text(bounds->lowest) + " and " +
                  number_text(bounds->highest) + "; got " + number_text(value) + ".");
    }
    value = odds_of(value, *bounds);
  }
  return null;
}

const EventCounts& counts_for_score_test(const std::optional<EventCounts>& counts) {
  const bool is_ratio =
      counts && (counts->kind == Contrast::ratio || counts->kind == Contrast::log_ratio);
  require(counts && (counts->kind == Contrast::difference || (is_ratio && counts->means)),
          "The score test is for a difference or a ratio, of the proportions of a binary outcome "
          "or of rates of events; and for Mann-Whitney.");
  return *counts;
}

// The small-sample variance has degrees of freedom of its own, which a t test keeps.
double classical_df(const Tested& tested, Test test) {
  if (test != Test::t || !tested.df.each.empty()) return HUGE_VAL;
  require(tested.residual_df.has_value(),
          "The t test needs the residual degrees of freedom of a linear model, and this analysis "
          "is not one.");
  require(*tested.residual_df > 0, "The t test needs more patients than the model has parameters.");
  return *tested.residual_df;
}

}  // namespace

std::vector<Inference> Tested::table(Hypothesis hypothesis, Test test) const {
  if (test == Test::score && errors_under_null.empty())
    return score_table(effects.estimate, counts_for_score_test(counts), hypothesis);
  if (test == Test::t) hypothesis.df = classical_df(*this, test);
  hypothesis.null = null_as_tested(hypothesis.null, bounds);
  std::vector<Inference> rows = wald_table(as_tested(effects, bounds), hypothesis, df.each,
                                           test == Test::score ? errors_under_null : Vector());
  if (!bounds) return rows;
  const Vector errors = standard_errors(effects.estimate);
  const auto from_odds = [&](double odds) {
    return bounds->highest - (bounds->highest - bounds->lowest) / (1 + odds);
  };
  for (std::size_t i = 0; i < rows.size(); ++i) {
    rows[i].estimate = effects.estimate.value[i];
    rows[i].se = errors[i];
    rows[i].lower = from_odds(rows[i].lower);
    rows[i].upper = from_odds(rows[i].upper);
  }
  return rows;
}

FTest Tested::joint_test(const Vector& null, Test test) const {
  const Effects tested = as_tested(effects, bounds);
  const Vector nulls = null_as_tested(null, bounds);
  const bool is_of_no_effect = std::all_of(
      nulls.begin(), nulls.end(), [&](double x) { return x == (tested.is_ratio ? 1 : 0); });
  if (of_all_arms && is_of_no_effect) return classical_f(*of_all_arms, HUGE_VAL);
  if (effects.estimate.value.size() == 1 && test == Test::score) {
    const Inference row = table({0.95, null}, test)[0];
    return {squared(row.statistic), 1, HUGE_VAL, row.p_value};
  }
  if (test == Test::score && errors_under_null.empty())
    return classical_f(joint_score_test(effects.estimate, counts_for_score_test(counts), null),
                       HUGE_VAL);
  const JointTest wald = chi_squared_test(tested, nulls);
  if (of_mixed_model && is_of_no_effect && wald.df == of_mixed_model->df) return *of_mixed_model;
  if (df.each.empty()) return classical_f(wald, classical_df(*this, test));
  return welch_f(wald, df.joint);
}

Vector Tested::degrees_of_freedom(Test test) const {
  if (test != Test::score && !df.each.empty()) return df.each;
  return Vector(effects.estimate.value.size(), classical_df(*this, test));
}

Estimate Tested::on_test_scale() const { return detail::on_test_scale(as_tested(effects, bounds)); }

}  // namespace robincar::detail
