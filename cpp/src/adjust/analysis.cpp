#include "adjust/analysis.hpp"

#include "adjust/aipw.hpp"
#include "adjust/leave_one_out.hpp"
#include "adjust/main_effects.hpp"
#include "rows/checks.hpp"

namespace robincar {
namespace detail {
namespace {

bool corrects_small_strata(const Adjustment& adjustment, const Plan& plan) {
  const bool leaves_out =
      plan.variance == Variance::leave_one_out || plan.variance == Variance::automatic;
  return leaves_out && plan.levels && has_small_strata(*adjustment.table) &&
         !adjustment.model_fits_cells();
}

Adjustment with_calibration(const Adjustment& adjustment, CalibrationRequest request,
                            const Plan& plan, const TableSource& source) {
  request.strata = StrataFit::cells;
  if (has_stratum_intercepts(request.kind) && corrects_small_strata(adjustment, plan)) {
    const bool balances_strata =
        plan.scheme != Scheme::simple && plan.scheme != Scheme::minimization;
    request.strata = balances_strata ? StrataFit::left_to_design : StrataFit::main_effects;
  }
  return adjustment.calibrated(request, source);
}

bool has_main_effects(const Adjustment& adjustment) {
  const auto asks = [](const Step& step) { return step.strata == StrataFit::main_effects; };
  return std::any_of(adjustment.steps.begin(), adjustment.steps.end(), asks);
}

// Under minimization the variance is known only where the strata are calibrated last.
Adjustment valid_under(const Plan& plan, Adjustment adjustment, const TableSource& source) {
  if (plan.scheme != Scheme::minimization || adjustment.fits_cells() ||
      has_main_effects(adjustment))
    return adjustment;
  return with_calibration(adjustment, {Calibration::strata, 0, true}, plan, source);
}

Variance chosen_variance(const Adjustment& adjustment, const Plan& plan) {
  if (plan.variance != Variance::automatic) return plan.variance;
  const bool corrected =
      uses_strata(adjustment, plan.scheme) && has_small_strata(*adjustment.table);
  return corrected ? Variance::leave_one_out : Variance::decomposed;
}

Estimate paper_or_leave_one_out(const Analysis& analysis, const TableSource& source) {
  const Adjustment& adjustment = analysis.adjustment;
  // With every cell's mean residual zero, the design term is too.
  const Scheme scheme = adjustment.fits_cells() ? Scheme::simple : analysis.plan.scheme;
  if (analysis.variance != Variance::leave_one_out)
    return aipw_estimate(*adjustment.table, scheme, analysis.variance);
  // Cell means that the predictions already hold must not be taken out a second time.
  const Scheme remaining = adjustment.model_fits_cells() ? Scheme::simple : scheme;
  const bool corrected =
      remaining != Scheme::simple && corrects_small_strata(adjustment, analysis.plan);
  const CellTable inflated = inflated_table(adjustment, source);
  return {Aipw(*adjustment.table).means,
          corrected ? small_strata_covariance(inflated) : inflated_covariance(inflated, remaining)};
}

}  // namespace

CellTable Analysis::final_table() const {
  return main_effects ? adjustment.table->transformed(*main_effects) : *adjustment.table;
}

AffineMap Analysis::final_map() const {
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

Analysis analyse(Adjustment adjustment, const Plan& plan, const TableSource& source,
                 const Vector& cross_fitted) {
  require(!is_conditional(plan.variance), "a conditional variance needs a GLM's own predictions");
  require_two_in_each_arm(*adjustment.table);
  adjustment = valid_under(plan, std::move(adjustment), source);
  Analysis analysis{plan, chosen_variance(adjustment, plan), adjustment, {}, {}};
  if (has_main_effects(adjustment)) {
    require(plan.levels != nullptr, "main effects need the strata's levels");
    const MainEffects effects(adjustment, *plan.levels);
    analysis.main_effects = effects.fitted(*adjustment.table);
    analysis.means = {Aipw(analysis.final_table()).means,
                      effects.covariance(inflated_table(adjustment, source))};
  } else {
    analysis.means = paper_or_leave_one_out(analysis, source);
  }
  if (!cross_fitted.empty() && adjustment.steps.empty()) analysis.means.value = cross_fitted;
  analysis.means = without_noise(std::move(analysis.means), *adjustment.table);
  analysis.warnings = count_warnings(analysis);
  return analysis;
}

Analysis analyse_conditionally(Adjustment adjustment, const Plan& plan, const Matrix& covariance) {
  require_two_in_each_arm(*adjustment.table);
  Analysis analysis{plan, plan.variance, std::move(adjustment), {}, {}};
  analysis.means = without_noise({g_computation(analysis), covariance}, *analysis.adjustment.table);
  analysis.warnings = count_warnings(analysis);
  return analysis;
}

Analysis analyse_after(Adjustment adjustment, const std::vector<CalibrationRequest>& requests,
                       const Plan& plan, const TableSource& source) {
  require_two_in_each_arm(*adjustment.table);
  for (const CalibrationRequest& request : requests)
    adjustment = with_calibration(adjustment, request, plan, source);
  return analyse(std::move(adjustment), plan, source);
}

Analysis replanned(const Analysis& analysis, const Plan& plan, const TableSource& source) {
  Adjustment adjustment(analysis.adjustment.model, analysis.adjustment.first_table);
  for (const Step& step : analysis.adjustment.steps) {
    if (!step.implied)
      adjustment = with_calibration(valid_under(plan, adjustment, source), step, plan, source);
  }
  return analyse(std::move(adjustment), plan, source);
}

Analysis calibrated(const Analysis& analysis, Calibration kind, std::size_t added, const Plan& plan,
                    const TableSource& source) {
  require(!is_conditional(analysis.variance),
          "A conditional variance belongs to the GLM's own predictions, so they cannot be "
          "calibrated. Fit with another variance.");
  const TableSource guarded = analysis.adjustment.guarded(source);
  const bool keeps_plan = corrects_small_strata(analysis.adjustment, analysis.plan) ==
                          corrects_small_strata(analysis.adjustment, plan);
  const Adjustment before =
      keeps_plan ? analysis.adjustment : replanned(analysis, plan, guarded).adjustment;
  Analysis result = analyse(with_calibration(before, {kind, added}, plan, guarded), plan, guarded);
  if (const auto warning = extrapolation_warning(analysis, result))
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
  return analyse(adjustment, {scheme, form}, {}).means;
}

}  // namespace robincar
