#include "endpoints/scores.hpp"

#include "adjust/adjustment.hpp"
#include "design/omega.hpp"
#include "endpoints/linear_adjustment.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// In each arm, since each has a regression of its own.
constexpr double events_per_parameter = 5;

void require_comparable(const ArmPair& pair, double variance) {
  if (variance > 1e-12) return;
  throw Refusal("no_information",
                pair.named("vs") +
                    " cannot be compared: the score has no variance, as when no event occurs while "
                    "both arms are at risk.",
                {pair.arm});
}

// The variance in a cell of the second prediction less the first, times its patients less one.
double squares_of_difference(const CellTable& table, std::size_t stratum) {
  const auto comoment = [&](std::size_t a, std::size_t b) {
    return table.comoment(stratum, 0)[(a + 1) * table.width() + b + 1];
  };
  return comoment(0, 0) - 2 * comoment(0, 1) + comoment(1, 1);
}

// Regresses the patients' shares of the score, in each arm, on the covariates and an intercept for
// each stratum. The value is what to subtract from the score. If the pair is stratified, only
// differences within strata adjust.
Scored adjust_as_published(const ArmPair& pair, Vector shares, double variance,
                           std::vector<Warning>& warnings, const Execution& execution) {
  const Rows rows = pair.with_outcome(shares);
  const TableSource source{
      [&](const TablePass& pass) { return answer(pass, rows, {}, execution); }};
  const std::size_t width = pair.covariates.size();
  Step step{{Calibration::joint, width}, width, {}, shared(source({pair.strata, 2, width})), {}};
  sharpen_step(step, source);
  const AffineMap fitted = calibrate(*step.table, step.kind, step.noise);
  const CellTable cells = step.table->transformed(fitted);
  const CellTable groups = (pair.stratified ? cells : cells.without_strata()).without_arms();
  for (std::size_t z = 0; z < groups.strata(); ++z) {
    const double count = groups.count(z, 0);
    if (count >= 2)
      variance -=
          pair.share * (1 - pair.share) * count * squares_of_difference(groups, z) / (count - 1);
  }

  const std::size_t parameters = width + (pair.stratified ? 0 : pair.strata - 1);
  if (variance <= 0) {
    throw Refusal("negative_adjusted_variance",
                  "The adjusted variance of " + pair.named("vs") +
                      " is negative: there are too few events for " + std::to_string(parameters) +
                      " covariate columns and strata. Use fewer, or " +
                      option_named("variance", "leave-one-out") + ".",
                  {pair.arm, parameters});
  }
  Vector predictions(2 * rows.count);
  apply(then(step.regressors, fitted), rows, predictions.data(), execution);
  double shift = 0, events[2] = {0, 0};
  for (std::size_t i = 0; i < rows.count; ++i) {
    const double* mean =
        groups.mean(pair.stratified ? static_cast<std::size_t>(pair.stratum[i]) : 0, 0);
    const double centred[] = {predictions[i] - mean[1], predictions[rows.count + i] - mean[2]};
    shift += centred[pair.treated[i]];
    shares[i] += (1 - pair.share) * centred[0] + pair.share * centred[1] - centred[pair.treated[i]];
    events[pair.treated[i]] += pair.event[i];
  }
  if (std::min(events[0], events[1]) < events_per_parameter * static_cast<double>(parameters)) {
    warnings.push_back({"few_events_per_parameter",
                        "An arm has fewer than 5 events for each covariate column or stratum "
                        "adjusted for, so the variance tends to be too small."});
  }
  return {shift, variance, std::move(shares)};
}

void centre_within_strata(const std::vector<std::uint32_t>& stratum, std::size_t strata,
                          Vector& values) {
  const Vector counts = code_counts(stratum, strata);
  Vector sums(strata);
  for (std::size_t i = 0; i < values.size(); ++i) sums[stratum[i]] += values[i];
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] -= sums[stratum[i]] / counts[stratum[i]];
}

double variance_of_difference(const Estimate& means) {
  return *contrast(means, Contrast::difference).covariance.data();
}

// Rescaled, the shares are an outcome whose two arm means differ by a multiple of the score, and
// the engine adjusts that. `variance` is the model's for the plain score, or 0 if there is none.
Scored adjust_leaving_out(const ArmPair& pair, Vector shares, bool with_covariates, double variance,
                          const Execution& execution) {
  const std::size_t count = shares.size();
  const auto treated = static_cast<double>(std::count(pair.treated.begin(), pair.treated.end(), 1));
  const double share = treated / static_cast<double>(count), scale = treated * (1 - share);
  for (std::size_t i = 0; i < count; ++i) shares[i] /= pair.treated[i] ? 1 - share : -share;
  Rows rows = pair.with_outcome(shares);
  if (!with_covariates) rows.features.clear();
  const AdjustedShares by_arm(rows, pair.strata, 2, pair.stratified, *pair.rule, execution);
  const Estimate& plain = by_arm.plain;
  const AdjustedMeans& adjusted = *by_arm.adjusted;

  const Matrix influence = by_arm.influence(execution);
  for (std::size_t i = 0; i < count; ++i)
    shares[i] = (influence(1, i) - influence(0, i)) * share * (1 - share);
  const auto score_of = [&](const Estimate& means) {
    return scale * (means.value[1] - means.value[0]);
  };
  // With few events the model's variance is steadier than the shares' own spread. So the engine
  // says only by what factor the adjustment and the design change it.
  const double plain_variance = variance_of_difference(plain);
  const double factor = variance > 0 ? variance / plain_variance : squared(scale);
  const double adjusted_variance =
      plain_variance > 0 ? factor * variance_of_difference(adjusted.estimate) : variance;
  require_comparable(pair, adjusted_variance);
  return {score_of(plain) - score_of(adjusted.estimate), adjusted_variance, std::move(shares),
          adjusted.main_effects.has_value()};
}

// The value is what to subtract from the score.
Scored adjust_shares(const ArmPair& pair, Vector shares, double variance,
                     std::vector<Warning>& warnings, const Execution& execution) {
  require_comparable(pair, variance);
  // Within strata and without covariates, the published variance is exact.
  if (pair.rule && !(pair.stratified && pair.covariates.empty()))
    return adjust_leaving_out(pair, std::move(shares), true, variance, execution);
  return adjust_as_published(pair, std::move(shares), variance, warnings, execution);
}

double finite_root(const ArmPair& pair, const RiskSets& sets, double target) {
  const double root = sets.solve(target);
  if (std::isnan(root)) require_comparable(pair, 0);
  if (std::isfinite(root)) return root;
  const char* code = target == 0 ? "infinite_ratio" : "infinite_adjusted_ratio";
  const char* cause =
      target == 0 ? "no events while the other is at risk" : "too few events for this adjustment";
  throw Refusal(code,
                "The log hazard ratio of " + pair.named("/") + " is infinite (the ratio is " +
                    (root > 0 ? "infinite" : "0") + "): arm " +
                    arms_named({root > 0 ? pair.reference : pair.arm}) + " has " + cause +
                    ". The logrank test still applies.",
                {pair.arm});
}

// A stratum with fewer than two patients in an arm counts as simply randomized.
double robust_variance(const CellTable& cells, double omega, double share) {
  double variance = 0;
  for (std::size_t z = 0; z < cells.strata(); ++z) {
    const double n0 = cells.count(z, 0), n1 = cells.count(z, 1);
    const double mean0 = *cells.mean(z, 0), mean1 = *cells.mean(z, 1);
    const double spread0 = *cells.comoment(z, 0), spread1 = *cells.comoment(z, 1);
    if (n0 < 2 || n1 < 2) {
      variance += spread0 + n0 * mean0 * mean0 + spread1 + n1 * mean1 * mean1;
    } else {
      variance += (n0 + n1) * ((1 - share) * spread0 / (n0 - 1) + share * spread1 / (n1 - 1) +
                               omega * share * (1 - share) * squared(mean1 - mean0));
    }
  }
  return variance;
}

constexpr double enough_events = 50;

// With fewer events the shares' spread understates a score's variance. Without covariates the
// log-rank variance shows by what factor.
double shortfall_of_spread(const ArmPair& pair, const RiskSets& sets, const Execution& execution) {
  Vector shares(sets.size());
  sets.residuals(0, nullptr, shares.data());
  const double known =
      adjust_leaving_out(pair, shares, false, sets.logrank_variance(), execution).variance;
  return std::max(1.0, known / adjust_leaving_out(pair, shares, false, 0, execution).variance);
}

}  // namespace

AdjustedShares::AdjustedShares(Rows shares, std::size_t strata, std::size_t arms, bool stratified,
                               VarianceRule rule, const Execution& execution)
    : rows(std::move(shares)) {
  const Rows alone{rows.count, rows.outcome, {}, rows.arm, {}};
  plain =
      linearly_adjusted(alone, 1, arms, {Scheme::simple, Variance::influence}, execution).estimate;
  if (stratified) {
    const auto stratum = all_codes(rows.stratum, rows.count, strata, "stratum");
    for (const Column& column : rows.features)
      centre_within_strata(stratum, strata, centred.emplace_back(all_values(column, rows.count)));
    rows.features = columns_of(centred);
    rows.stratum = {};
    rule = {Scheme::simple, Variance::leave_one_out};
  }
  adjusted = linearly_adjusted(rows, stratified ? 1 : strata, arms, rule, execution);
}

Matrix AdjustedShares::influence(const Execution& execution) const {
  return values_by_patient(*adjusted, with_zero_predictions(rows, plain.value.size()), true,
                           execution);
}

Rows ArmPair::with_outcome(const Vector& outcome) const {
  return {rows.size(), outcome.data(), columns_of(covariates), treated.data(), stratum.data()};
}

RiskSets ArmPair::risk_sets() const {
  Rows times = with_outcome(time);
  if (!stratified) times.stratum = {};
  return {times, event.data(), stratified ? strata : 1, ties};
}

Scored logrank_score(const ArmPair& pair, std::vector<Warning>& warnings,
                     const Execution& execution) {
  const RiskSets sets = pair.risk_sets();
  Vector shares(sets.size());
  const double score = sets.residuals(0, nullptr, shares.data());
  Scored adjusted =
      adjust_shares(pair, std::move(shares), sets.logrank_variance(), warnings, execution);
  adjusted.value = score - adjusted.value;
  return adjusted;
}

Scored log_hazard_ratio(const ArmPair& pair, std::vector<Warning>& warnings,
                        const Execution& execution) {
  const RiskSets sets = pair.risk_sets();
  const double plain = finite_root(pair, sets, 0), information = sets.score(plain).information;
  Vector shares(sets.size());
  sets.residuals(plain, nullptr, shares.data());
  const double robust = pair.rule ? dot(shares.data(), shares.data(), shares.size()) : 0;
  Scored adjusted =
      adjust_shares(pair, std::move(shares), std::max(information, robust), warnings, execution);
  adjusted.value = finite_root(pair, sets, adjusted.value);
  adjusted.variance /= squared(information);
  for (double& value : adjusted.influence) value *= static_cast<double>(sets.size()) / information;
  return adjusted;
}

Scored robust_cox_score(const ArmPair& pair, Scheme scheme, std::size_t arms,
                        std::vector<Warning>& warnings, const Execution& execution) {
  const RiskSets sets = pair.risk_sets();
  require_comparable(pair, sets.score(0).information);
  const Vector log_risks = cox_log_risks(sets, pair.covariates, warnings, execution);
  Vector shares(sets.size());
  const double score =
      sets.residuals(0, log_risks.empty() ? nullptr : log_risks.data(), shares.data());
  if (pair.rule) {
    // The Cox model has used the covariates. Its parameters shrink the shares as a regression's do.
    // Without any, the score is the log-rank test's, whose variance is known.
    const double known = log_risks.empty() ? sets.logrank_variance() : 0;
    Scored adjusted = adjust_leaving_out(pair, std::move(shares), false, known, execution);
    const auto events = static_cast<double>(std::count(pair.event.begin(), pair.event.end(), 1));
    adjusted.variance *= 1 + static_cast<double>(pair.covariates.size()) / events;
    if (!log_risks.empty() && events < enough_events)
      adjusted.variance *= shortfall_of_spread(pair, sets, execution);
    adjusted.value = score - adjusted.value;
    return adjusted;
  }
  const double variance =
      robust_variance(answer({pair.strata, 2, 0}, pair.with_outcome(shares), {}, execution),
                      omega_fraction(scheme, arms), pair.share);
  require_comparable(pair, variance);
  return {score, variance, std::move(shares)};
}

}  // namespace robincar::detail
