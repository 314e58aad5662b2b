#include "adjust/variance_rule.hpp"

#include "adjust/aipw.hpp"
#include "adjust/main_effects.hpp"
#include "rows/wording.hpp"

namespace robincar::detail {
namespace {

// The paper's variance is a difference of terms. Where predictions explain nearly everything, it
// can fall far below the sum of squares that estimates the same thing, and at last below 0. No
// count can foresee that, so this one check reads the fit. It is kept for a plain failure.
constexpr double least_share_of_squares = 0.5;
// The sum of squares takes time as the fourth power of the arms.
constexpr std::size_t most_arms_for_squares = 30;

std::string smallest_arm_text(const CellTable& table) {
  return count_text(static_cast<std::size_t>(smallest_arm(table))) + " patients";
}

}  // namespace

std::size_t fitted_parameters(const Adjustment& adjustment, bool cells) {
  const std::size_t arms = adjustment.table->arms();
  std::size_t parameters = std::max(adjustment.model.parameters, arms);
  for (const Step& step : adjustment.steps) {
    if (step.kind != Calibration::strata) parameters += arms * step.inputs;
  }
  if (cells && !adjustment.model_fits_cells())
    parameters += occupied_cells(*adjustment.table) - arms;
  return parameters;
}

bool uses_strata(const Adjustment& adjustment, Scheme scheme) {
  const auto on_strata = [](const Step& step) { return has_stratum_intercepts(step.kind); };
  return scheme != Scheme::simple ||
         std::any_of(adjustment.steps.begin(), adjustment.steps.end(), on_strata);
}

std::string small_strata_reason(const CellTable& table) {
  if (!has_small_strata(table)) return {};
  return "the strata are small (" + count_text(table.strata()) + " for " +
         smallest_arm_text(table) + " in the smallest arm)";
}

std::string many_parameters_reason(const Adjustment& adjustment, Scheme scheme) {
  const CellTable& table = *adjustment.table;
  const std::size_t arms = table.arms();
  const std::size_t parameters = fitted_parameters(adjustment, uses_strata(adjustment, scheme));
  const double each = static_cast<double>(parameters) / static_cast<double>(arms);
  if (parameters <= arms || smallest_arm(table) >= patients_per_parameter * each) return {};
  return "the smallest arm has " + smallest_arm_text(table) + " for " +
         count_text((parameters + arms - 1) / arms) + " parameters and strata";
}

std::string small_arm_reason(double smallest, double least) {
  if (smallest >= least) return {};
  return "the smallest arm has " + number_text(smallest) + " patients";
}

std::string unstable_reason(const CellTable& table, Scheme scheme, const Matrix& paper) {
  Matrix excess = paper;
  if (table.arms() <= most_arms_for_squares) {
    add_multiple(-least_share_of_squares,
                 aipw_estimate(table, scheme, Variance::influence).covariance, excess);
  }
  const Vector values = eigensystem(excess).values;
  if (values.front() >= -1e-9 * std::abs(values.back())) return {};
  return "the decomposed variance failed, as it can where predictions explain nearly everything";
}

}  // namespace robincar::detail
