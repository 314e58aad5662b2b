#include "inference/public_effects.hpp"

namespace robincar {
namespace detail {
namespace {

constexpr const char* df_code = "degrees_of_freedom";
// A warning holds whole numbers, so each value is its whole part and then its billionths.
constexpr double billion = 1e9;

}  // namespace

Effects to_public(const Tested& tested) {
  Effects effects = tested.effects;
  if (tested.df.each.empty()) return effects;
  Warning warning{df_code,
                  "The variance is the small-sample one, so intervals and tests need the degrees "
                  "of freedom that df() gives. table() and joint_test() use them."};
  Vector values = tested.df.each;
  values.push_back(tested.df.joint);
  for (const double value : values) {
    const double whole = std::floor(std::min(value, billion));
    warning.about.push_back(static_cast<std::size_t>(whole));
    warning.about.push_back(
        static_cast<std::size_t>(std::round(std::min(value - whole, 1.0) * billion)));
  }
  effects.warnings.push_back(std::move(warning));
  return effects;
}

Tested from_public(const Effects& effects) {
  Tested tested{{effects.estimate, effects.is_ratio}};
  for (const Warning& warning : effects.warnings) {
    const std::vector<std::size_t>& parts = warning.about;
    if (warning.code != df_code || parts.size() != 2 * effects.estimate.value.size() + 2) {
      tested.effects.warnings.push_back(warning);
      continue;
    }
    Vector values;
    for (std::size_t i = 0; i < parts.size(); i += 2)
      values.push_back(static_cast<double>(parts[i]) + static_cast<double>(parts[i + 1]) / billion);
    tested.df = {{values.begin(), values.end() - 1}, values.back()};
  }
  return tested;
}

}  // namespace detail

using namespace detail;

std::vector<Inference> Effects::table(const Hypothesis& hypothesis) const {
  return from_public(*this).table(hypothesis, Test::wald);
}

JointTest Effects::joint_test(const std::vector<double>& null) const {
  const FTest test = from_public(*this).joint_test(null, Test::wald);
  return {test.statistic, test.df, test.p_value};
}

std::vector<double> Effects::df() const {
  return from_public(*this).degrees_of_freedom(Test::wald);
}

}  // namespace robincar
