#include "endpoints/survival.hpp"

#include "adjust/aipw.hpp"
#include "adjust/main_effects.hpp"
#include "endpoints/patient_outcomes.hpp"
#include "endpoints/scores.hpp"
#include "endpoints/trial_rows.hpp"
#include "inference/wald.hpp"
#include "rows/checks.hpp"

namespace robincar {
namespace detail {
namespace {

Vector values_at(const Column& column, std::size_t count, const std::vector<std::size_t>& rows) {
  Vector values;
  append_values(column, count, values);
  for (std::size_t i = 0; i < rows.size(); ++i) values[i] = values[rows[i]];
  values.resize(rows.size());
  return values;
}

bool uses_strata(const FollowUp& follow_up) {
  return follow_up.stratified || follow_up.scheme != Scheme::simple;
}

ArmPair pair_of(const FollowUp& follow_up, std::size_t own, bool leaves_out,
                std::vector<Warning>& warnings) {
  const Rows& rows = follow_up.rows;
  ArmPair pair{own, uses_strata(follow_up) ? follow_up.strata : 1, follow_up.stratified};
  const auto arm = all_codes(rows.arm, rows.count, follow_up.arms, "arm");
  const auto event = all_codes(follow_up.event, rows.count, 2, "event");
  const auto stratum = all_codes(uses_strata(follow_up) ? rows.stratum : Column(), rows.count,
                                 pair.strata, "stratum");

  Matrix counts(pair.strata, follow_up.arms);
  for (std::size_t i = 0; i < rows.count; ++i) ++counts(stratum[i], arm[i]);
  const auto lacks_an_arm = [&](std::size_t z) {
    return (counts(z, own) == 0) != (counts(z, follow_up.reference) == 0);
  };
  std::vector<std::size_t> about{own};
  for (std::size_t z = 0; z < pair.strata; ++z) {
    if (lacks_an_arm(z)) about.push_back(z);
  }
  if (leaves_out) pair.plan = Plan{follow_up.scheme, Variance::leave_one_out, follow_up.levels};
  if (about.size() > 1 && (pair.stratified || !leaves_out)) {
    warnings.push_back(
        {"strata_lack_a_compared_arm",
         pair.stratified ? "Some strata hold only one arm of a comparison, and are left out of it."
                         : "Some strata hold only one arm of a comparison. Their patients stay in.",
         about});
  }

  double treated = 0, events = 0;
  for (std::size_t i = 0; i < rows.count; ++i) {
    if (arm[i] != own && arm[i] != follow_up.reference) continue;
    if (pair.stratified && lacks_an_arm(stratum[i])) continue;
    pair.rows.push_back(i);
    pair.treated.push_back(arm[i] == own);
    pair.event.push_back(static_cast<std::int32_t>(event[i]));
    pair.stratum.push_back(static_cast<std::int32_t>(stratum[i]));
    treated += arm[i] == own;
    events += event[i];
  }
  if (pair.rows.empty())
    throw Refusal("no_common_stratum", "no stratum holds both arms of a comparison", {own});
  if (events == 0) throw Refusal("no_events", "two arms that are compared have no events", {own});
  pair.share = follow_up.share.value_or(treated / static_cast<double>(pair.rows.size()));
  pair.time = values_at(rows.outcome, rows.count, pair.rows);
  for (const Column& column : rows.features)
    pair.covariates.push_back(values_at(column, rows.count, pair.rows));
  return pair;
}

Effects compare_gathered(const TrialData& trial, const SurvivalOptions& options,
                         SurvivalMethod method) {
  const TrialRows& rows = trial.rows();
  require(rows.outcome.lowest >= 0, "a time is negative; give the time since randomization");
  require(!options.stratified || !rows.shape.strata_levels.empty(),
          "a stratified analysis needs strata");
  Vector time;
  std::vector<Vector> covariates;
  std::vector<std::int32_t> arm, event, stratum;
  rows.for_each_part([&](const Part& part) {
    append_values(part.outcome, part.count, time);
    rows.expand(part, options.covariates, covariates);
    for (const auto code : all_codes(part.arm, part.count, rows.shape.arms, "arm"))
      arm.push_back(static_cast<std::int32_t>(code));
    for (const auto code : all_codes(part.event, part.count, 2, "event"))
      event.push_back(static_cast<std::int32_t>(code));
    stratum.insert(stratum.end(), part.stratum.begin(), part.stratum.end());
  });
  const FollowUp follow_up{
      {time.size(), time.data(), columns_of(covariates), arm.data(), stratum.data()},
      event.data(),
      rows.shape.arms,
      rows.strata(),
      rows.shape.scheme,
      options.stratified,
      options.reference,
      options.variance,
      rows.strata_levels};
  return compare_survival(follow_up, method, rows.execution).effects;
}

}  // namespace

SurvivalEffects compare_survival(const FollowUp& follow_up, SurvivalMethod method,
                                 const Execution& execution) {
  const Rows& rows = follow_up.rows;
  const CellTable events =
      answer({follow_up.strata, follow_up.arms, 0},
             {rows.count, follow_up.event, {}, rows.arm, rows.stratum}, {}, execution);
  const bool is_small = uses_strata(follow_up) && has_small_strata(events);
  const bool leaves_out = follow_up.variance == SurvivalVariance::leave_one_out ||
                          (follow_up.variance == SurvivalVariance::automatic && is_small);
  if (leaves_out) require_two_in_each_arm(events);
  if (method == SurvivalMethod::cox_score) {
    require(!follow_up.stratified, "the Cox score test cannot be stratified");
    if (follow_up.scheme == Scheme::minimization && !leaves_out) {
      throw Refusal("no_published_variance",
                    "the Cox score test has no published variance under minimization; use the "
                    "leave-one-out one",
                    {follow_up.reference});
    }
  }
  const std::vector<Comparison> comparisons = against(follow_up.reference, follow_up.arms);
  SurvivalEffects result{{}, Matrix(comparisons.size(), rows.count), leaves_out};
  auto& [estimate, is_ratio, warnings] = result.effects;
  is_ratio = method == SurvivalMethod::hazard_ratio;
  if (const auto warning = few_events_warning(event_counts(events.without_strata()), {}))
    warnings.push_back(*warning);
  if (is_small && !leaves_out) {
    warnings.push_back(
        {"small_sample", "The smallest arm has " +
                             std::to_string(static_cast<std::size_t>(smallest_arm(events))) +
                             " patients for " + std::to_string(events.strata()) +
                             " strata, so this variance is too small."});
  }
  Vector errors;
  for (const Comparison& comparison : comparisons) {
    const ArmPair pair = pair_of(follow_up, comparison.arm, leaves_out, warnings);
    const Scored scored =
        method == SurvivalMethod::logrank ? logrank_score(pair, warnings, execution)
        : method == SurvivalMethod::cox_score
            ? robust_cox_score(pair, follow_up.scheme, follow_up.arms, warnings, execution)
            : log_hazard_ratio(pair, warnings, execution);
    for (std::size_t i = 0; i < pair.rows.size(); ++i)
      result.influence(errors.size(), pair.rows[i]) = scored.influence[i];
    result.by_main_effects = result.by_main_effects || scored.by_main_effects;
    estimate.value.push_back(is_ratio ? std::exp(scored.value) : scored.value);
    errors.push_back(std::sqrt(scored.variance) * (is_ratio ? estimate.value.back() : 1));
  }
  estimate.covariance = covariance_from(errors, result.influence);
  return result;
}

}  // namespace detail

using detail::SurvivalMethod;

Effects logrank(const TrialData& trial, const SurvivalOptions& options) {
  return detail::compare_gathered(trial, options, SurvivalMethod::logrank);
}

Effects hazard_ratio(const TrialData& trial, const SurvivalOptions& options) {
  return detail::compare_gathered(trial, options, SurvivalMethod::hazard_ratio);
}

Effects cox_score(const TrialData& trial, const SurvivalOptions& options) {
  return detail::compare_gathered(trial, options, SurvivalMethod::cox_score);
}

}  // namespace robincar
