#include "adjust/analysis.hpp"

#include "adjust/aipw.hpp"
#include "adjust/leave_one_out.hpp"
#include "rows/checks.hpp"

namespace robincar {
namespace detail {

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
  // Under minimization the variance is known only where every cell's mean residual is zero.
  if (plan.scheme == Scheme::minimization && !adjustment.fits_cells()) {
    adjustment = adjustment.calibrated(Calibration::strata, 0, true, source);
  }
  // With those residuals zero, the design term is too.
  const Scheme scheme = adjustment.fits_cells() ? Scheme::simple : plan.scheme;
  const bool leaves_out = plan.variance == Variance::leave_one_out;
  Estimate means =
      aipw_estimate(*adjustment.table, scheme, leaves_out ? Variance::decomposed : plan.variance);
  if (leaves_out) means.covariance = leave_one_out_covariance(adjustment, scheme, source);
  if (!cross_fitted.empty() && adjustment.steps.empty()) means.value = cross_fitted;
  means = without_noise(std::move(means), *adjustment.table);
  std::vector<Warning> warnings = count_warnings(adjustment, plan);
  return {plan, std::move(adjustment), std::move(means), std::move(warnings)};
}

Analysis analyse_conditionally(Adjustment adjustment, const Plan& plan, const Matrix& covariance) {
  require_two_in_each_arm(*adjustment.table);
  Estimate means = without_noise({g_computation(adjustment), covariance}, *adjustment.table);
  return {plan, std::move(adjustment), std::move(means)};
}

Analysis calibrated(const Analysis& analysis, Calibration kind, std::size_t added, const Plan& plan,
                    const TableSource& source) {
  require(!is_conditional(analysis.plan.variance),
          "A conditional variance belongs to the GLM's own predictions, so they cannot be "
          "calibrated. Fit with another variance.");
  const TableSource guarded = analysis.adjustment.guarded(source);
  Analysis result =
      analyse(analysis.adjustment.calibrated(kind, added, false, guarded), plan, guarded);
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
