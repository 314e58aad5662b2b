#include "adjust/adjusted_means.hpp"

#include "adjust/aipw.hpp"
#include "adjust/leave_one_out.hpp"
#include "adjust/main_effects.hpp"
#include "adjust/small_sample.hpp"
#include "adjust/variance_rule.hpp"
#include "rows/checks.hpp"

namespace robincar {
namespace detail {
namespace {

bool corrects_small_strata(const Adjustment& adjustment, const VarianceRule& rule) {
  const bool leaves_out = rule.variance == Variance::leave_one_out ||
                          rule.variance == Variance::automatic ||
                          rule.variance == Variance::small_sample;
  return leaves_out && rule.levels && has_small_strata(*adjustment.table) &&
         !adjustment.model_fits_cells();
}

Adjustment with_calibration(const Adjustment& adjustment, CalibrationRequest request,
                            const VarianceRule& rule, const TableSource& source) {
  request.strata = StrataFit::cells;
  if (has_stratum_intercepts(request.kind) && corrects_small_strata(adjustment, rule)) {
    const bool balances_strata =
        rule.scheme != Scheme::simple && rule.scheme != Scheme::minimization;
    request.strata = balances_strata ? StrataFit::left_to_design : StrataFit::main_effects;
  }
  return adjustment.calibrated(request, source);
}

bool has_main_effects(const Adjustment& adjustment) {
  const auto asks = [](const Step& step) { return step.strata == StrataFit::main_effects; };
  return std::any_of(adjustment.steps.begin(), adjustment.steps.end(), asks);
}

// Under minimization the variance is known only where the strata are calibrated last.
Adjustment valid_under(const VarianceRule& rule, Adjustment adjustment, const TableSource& source) {
  if (rule.scheme != Scheme::minimization || adjustment.fits_cells() ||
      has_main_effects(adjustment))
    return adjustment;
  return with_calibration(adjustment, {Calibration::strata, 0, true}, rule, source);
}

// With every cell's mean residual zero, the design term is too.
Scheme scheme_left(const AdjustedMeans& adjusted) {
  return adjusted.adjustment.fits_cells() ? Scheme::simple : adjusted.rule.scheme;
}

void use_paper(Variance form, AdjustedMeans& adjusted) {
  adjusted.variance = form;
  adjusted.estimate = aipw_estimate(*adjusted.adjustment.table, scheme_left(adjusted), form);
}

void use_leave_one_out(const TableSource& source, AdjustedMeans& adjusted) {
  const Adjustment& adjustment = adjusted.adjustment;
  const CellTable inflated = inflated_table(adjustment, source);
  adjusted.variance = Variance::leave_one_out;
  if (has_main_effects(adjustment)) {
    require(adjusted.rule.levels != nullptr, "main effects need the strata's levels");
    const MainEffects effects(adjustment, *adjusted.rule.levels);
    adjusted.main_effects = effects.fitted(*adjustment.table);
    adjusted.estimate = {Aipw(adjusted.final_table()).means, effects.covariance(inflated)};
    return;
  }
  // Cell means that the predictions already hold must not be taken out a second time.
  const Scheme remaining = adjustment.model_fits_cells() ? Scheme::simple : scheme_left(adjusted);
  const bool corrected =
      remaining != Scheme::simple && corrects_small_strata(adjustment, adjusted.rule);
  adjusted.estimate = {
      Aipw(*adjustment.table).means,
      corrected ? small_strata_covariance(inflated) : inflated_covariance(inflated, remaining)};
}

void use_small_sample(const TableSource& source, AdjustedMeans& adjusted) {
  const auto variance =
      small_sample(adjusted.adjustment, adjusted.rule.scheme, adjusted.rule.needs_freedom, source);
  if (!variance) {
    adjusted.reason += adjusted.reason.empty() ? "" : ", and ";
    adjusted.reason += no_small_sample_reason;
    return use_leave_one_out(source, adjusted);
  }
  adjusted.variance = Variance::small_sample;
  adjusted.estimate = {Aipw(*adjusted.adjustment.table).means, variance->covariance};
  adjusted.freedom = variance->freedom;
}

void use_rule(const TableSource& source, AdjustedMeans& adjusted) {
  const Adjustment& adjustment = adjusted.adjustment;
  const CellTable& table = *adjustment.table;
  const auto [scheme, asked] = std::pair(adjusted.rule.scheme, adjusted.rule.variance);
  std::string& reason = adjusted.reason;
  if (asked == Variance::leave_one_out) return use_leave_one_out(source, adjusted);
  if (asked != Variance::automatic && asked != Variance::small_sample)
    return has_main_effects(adjustment) ? use_leave_one_out(source, adjusted)
                                        : use_paper(asked, adjusted);
  if (uses_strata(adjustment, scheme)) reason = small_strata_reason(table);
  if (!reason.empty()) return use_leave_one_out(source, adjusted);
  if (asked == Variance::small_sample) return use_small_sample(source, adjusted);

  reason = many_parameters_reason(adjustment, scheme);
  const bool is_plain = adjustment.model.only_means &&
                        fitted_parameters(adjustment, uses_strata(adjustment, scheme)) == 2;
  if (reason.empty())
    reason =
        small_arm_reason(smallest_arm(table), is_plain ? least_patients : least_patients_to_adjust);
  if (reason.empty()) {
    use_paper(Variance::decomposed, adjusted);
    reason = unstable_reason(table, scheme_left(adjusted), adjusted.estimate.covariance);
  }
  if (!reason.empty()) use_small_sample(source, adjusted);
}

}  // namespace

CellTable AdjustedMeans::final_table() const {
  return main_effects ? adjustment.table->transformed(*main_effects) : *adjustment.table;
}

AffineMap AdjustedMeans::final_map() const {
  const std::size_t arms = adjustment.table->arms();
  return then(adjustment.map, main_effects.value_or(
                                  AffineMap{identity(arms, arms), Vector(arms), Matrix(1, arms)}));
}

WorkingModel working_model_of(const FittedGlm& glm, bool has_offset) {
  const Layout& layout = glm.unweighted.layout;
  const bool all_by_arm = std::count(layout.by_arm.begin(), layout.by_arm.end(), false) == 0;
  const bool separate = all_by_arm && layout.intercept && !has_offset;
  const bool only_means = separate && layout.by_arm.size() == 1;
  return {glm.rank, only_means || (separate && glm.fit.family.is_least_squares()), only_means};
}

Adjustment without_model(const CellTable& table) {
  const AffineMap zeros{Matrix(table.arms(), table.features()), Vector(table.features()),
                        Matrix(1, table.arms())};
  return {sample_means(table.arms()), shared(table.transformed(zeros))};
}

Estimate without_noise(Estimate means, const CellTable& table) {
  const CellTable by_arm = table.without_strata(), all = by_arm.without_arms();
  const Vector constants = constant_outcomes(by_arm);
  double scale = *all.comoment(0, 0) / squared(all.count(0, 0));
  for (std::size_t a = 0; a < table.arms(); ++a) scale = std::max(scale, means.covariance(a, a));
  for (std::size_t a = 0; a < table.arms(); ++a) {
    if (std::isnan(constants[a])) continue;
    const double noise =
        std::max(std::abs(means.covariance(a, a)), squared(means.value[a] - constants[a]));
    if (noise > 1e-12 * scale + squared(1e-12 * constants[a])) continue;
    means.value[a] = constants[a];
    for (std::size_t b = 0; b < table.arms(); ++b)
      means.covariance(a, b) = means.covariance(b, a) = 0;
  }
  return means;
}

AdjustedMeans estimate_means(Adjustment adjustment, const VarianceRule& rule,
                             const TableSource& source, const Vector& cross_fitted) {
  require(!is_conditional(rule.variance), "a conditional variance needs a GLM's own predictions");
  require_two_in_each_arm(*adjustment.table);
  adjustment = valid_under(rule, std::move(adjustment), source);
  AdjustedMeans adjusted{rule, rule.variance, std::move(adjustment), {}, {}};
  use_rule(source, adjusted);
  if (adjusted.variance == Variance::leave_one_out)
    allow_for_separation(adjusted.adjustment, adjusted.estimate);
  if (!cross_fitted.empty() && adjusted.adjustment.steps.empty())
    adjusted.estimate.value = cross_fitted;
  adjusted.estimate = without_noise(std::move(adjusted.estimate), *adjusted.adjustment.table);
  adjusted.warnings = count_warnings(adjusted);
  return adjusted;
}

AdjustedMeans conditional_means(Adjustment adjustment, const VarianceRule& rule,
                                const Matrix& covariance) {
  require_two_in_each_arm(*adjustment.table);
  AdjustedMeans adjusted{rule, rule.variance, std::move(adjustment), {}, {}};
  adjusted.estimate =
      without_noise({g_computation(adjusted), covariance}, *adjusted.adjustment.table);
  adjusted.warnings = count_warnings(adjusted);
  return adjusted;
}

AdjustedMeans means_after(Adjustment adjustment, const std::vector<CalibrationRequest>& requests,
                          const VarianceRule& rule, const TableSource& source) {
  require_two_in_each_arm(*adjustment.table);
  for (const CalibrationRequest& request : requests)
    adjustment = with_calibration(adjustment, request, rule, source);
  return estimate_means(std::move(adjustment), rule, source);
}

AdjustedMeans means_in_turn(Adjustment adjustment, const std::vector<CalibrationRequest>& requests,
                            const VarianceRule& rule, const TableSource& source) {
  require_two_in_each_arm(*adjustment.table);
  for (const CalibrationRequest& request : requests)
    adjustment = with_calibration(valid_under(rule, adjustment, source), request, rule, source);
  return estimate_means(std::move(adjustment), rule, source);
}

AdjustedMeans under_rule(const AdjustedMeans& adjusted, const VarianceRule& rule,
                         const TableSource& source) {
  std::vector<CalibrationRequest> asked;
  for (const Step& step : adjusted.adjustment.steps) {
    if (!step.implied) asked.push_back(step);
  }
  return means_in_turn({adjusted.adjustment.model, adjusted.adjustment.first_table}, asked, rule,
                       source);
}

AdjustedMeans calibrated(const AdjustedMeans& adjusted, Calibration kind, std::size_t added,
                         const VarianceRule& rule, const TableSource& source) {
  require(!is_conditional(adjusted.variance),
          "A conditional variance belongs to the GLM's own predictions, so they cannot be "
          "calibrated. Fit with another variance.");
  const bool keeps_rule = corrects_small_strata(adjusted.adjustment, adjusted.rule) ==
                          corrects_small_strata(adjusted.adjustment, rule);
  const Adjustment before =
      keeps_rule ? adjusted.adjustment : under_rule(adjusted, rule, source).adjustment;
  AdjustedMeans result =
      estimate_means(with_calibration(before, {kind, added}, rule, source), rule, source);
  if (const auto warning = extrapolation_warning(adjusted, result))
    result.warnings.push_back(*warning);
  return result;
}

}  // namespace detail

Estimate estimate(const CellTable& table, Scheme scheme, Variance form) {
  using namespace detail;
  require(form <= Variance::influence, "this variance needs the rows, and not only their table");
  const Adjustment adjustment =
      table.features() == 0 ? without_model(table) : Adjustment({}, shared(table));
  require(adjustment.table->features() == table.arms(), "AIPW needs one prediction for each arm");
  return estimate_means(adjustment, {scheme, form}, {}).estimate;
}

}  // namespace robincar
