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

// Differences from a reference are means that are measured from the reference's.
Estimate means_behind(const Estimate& differences, const Proportions& proportions) {
  Matrix spread(proportions.sizes.size(), differences.value.size());
  for (std::size_t i = 0; i < spread.cols(); ++i) {
    require(proportions.comparisons.at(i).arm < spread.rows(), "a comparison names no arm");
    spread(proportions.comparisons[i].arm, i) = 1;
  }
  return {product(spread, differences.value), delta_method(differences.covariance, spread)};
}

bool has_score_test(const std::optional<Proportions>& proportions) {
  if (!proportions) return false;
  const Contrast kind = proportions->kind;
  if (kind == Contrast::difference) return true;
  return proportions->means && (kind == Contrast::ratio || kind == Contrast::log_ratio);
}

}  // namespace

double degrees_of_freedom(Test test, std::optional<double> residual_df) {
  if (test != Test::t) return HUGE_VAL;
  require(residual_df.has_value(),
          "The t test needs the residual degrees of freedom of a linear model, and this analysis "
          "is not one.");
  require(*residual_df > 0, "The t test needs more patients than the model has parameters.");
  return *residual_df;
}

std::vector<Inference> Tested::table(Hypothesis hypothesis, Test test,
                                     std::optional<double> critical) const {
  if (test == Test::score) {
    require(
        has_score_test(proportions),
        "The score test is for a difference or a ratio of the proportions of a binary outcome.");
    const Estimate means =
        proportions->means ? *proportions->means : means_behind(effects.estimate, *proportions);
    return score_table(means, proportions->sizes, proportions->kind, proportions->comparisons,
                       hypothesis);
  }
  if (test == Test::t) hypothesis.df = degrees_of_freedom(test, residual_df);
  hypothesis.null = null_as_tested(hypothesis.null, bounds);
  std::vector<Inference> rows = wald_table(as_tested(effects, bounds), hypothesis, critical);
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

JointTest Tested::joint_test(const Vector& null) const {
  const bool is_of_no_effect =
      std::all_of(null.begin(), null.end(), [](double x) { return x == 0; });
  if (classical && is_of_no_effect) return *classical;
  return as_tested(effects, bounds).joint_test(null_as_tested(null, bounds));
}

Estimate Tested::on_test_scale() const { return detail::on_test_scale(as_tested(effects, bounds)); }

}  // namespace robincar::detail
