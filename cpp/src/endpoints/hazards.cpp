// The log-rank test, the hazard ratio and the Cox score test. Each arm is compared with the
// reference on those two arms' patients; scores.hpp has the formulas.

#include "adjust/aipw.hpp"
#include "adjust/variance_rule.hpp"
#include "endpoints/all_arms.hpp"
#include "endpoints/follow_up.hpp"
#include "endpoints/hazard_rules.hpp"
#include "endpoints/linear_adjustment.hpp"
#include "endpoints/scores.hpp"
#include "request/declaration.hpp"

namespace robincar::detail {
namespace {

enum class HazardMethod { logrank, hazard_ratio, cox_score };

struct FollowUp {
  bool uses_strata() const { return stratified || scheme != Scheme::simple; }
  std::size_t risk_sets() const { return stratified ? patients.strata : 1; }
  // With only the strata within which risk sets are formed.
  Rows in_risk_sets() const {
    return {rows.count, rows.outcome, {}, rows.arm, stratified ? rows.stratum : Column()};
  }

  HazardMethod method;
  const Patients& patients;
  // The outcome is the time, and the features are the covariates.
  Rows rows;
  Column event;
  Scheme scheme;
  bool stratified;
  std::size_t reference;
  // The share of a pair that was allocated to the arm; by default the observed one.
  std::optional<double> share;
  Ties ties = Ties::breslow;
};

Warning lacking_warning(const ArmPair& pair, const std::vector<std::size_t>& lacking) {
  Warning warning{"strata_lack_a_compared_arm",
                  counted(lacking.size(), "stratum lacks", "strata lack") + " one of the arms " +
                      arms_named({pair.arm, pair.reference}) + ": " + strata_named(lacking) +
                      (pair.stratified ? ". They are left out." : ". Their patients stay in."),
                  {pair.arm}};
  warning.about.insert(warning.about.end(), lacking.begin(), lacking.end());
  return warning;
}

ArmPair pair_of(const FollowUp& follow_up, std::size_t compared, bool leaves_out,
                std::vector<Warning>& warnings) {
  const Rows& rows = follow_up.rows;
  const Patients& patients = follow_up.patients;
  const std::size_t reference = follow_up.reference;
  ArmPair pair{compared, reference, follow_up.uses_strata() ? patients.strata : 1,
               follow_up.stratified};
  const auto arm = all_codes(rows.arm, rows.count, patients.arms, "arm");
  const auto event = all_codes(follow_up.event, rows.count, 2, "event");
  const auto stratum = all_codes(follow_up.uses_strata() ? rows.stratum : Column(), rows.count,
                                 pair.strata, "stratum");

  Matrix counts(pair.strata, patients.arms);
  for (std::size_t i = 0; i < rows.count; ++i) ++counts(stratum[i], arm[i]);
  const auto lacks_an_arm = [&](std::size_t z) {
    return (counts(z, compared) == 0) != (counts(z, reference) == 0);
  };
  std::vector<std::size_t> lacking;
  for (std::size_t z = 0; z < pair.strata; ++z) {
    if (lacks_an_arm(z)) lacking.push_back(z);
  }
  pair.ties = follow_up.ties;
  if (leaves_out)
    pair.rule = VarianceRule{follow_up.scheme, Variance::leave_one_out, patients.levels};
  if (!lacking.empty() && (pair.stratified || !leaves_out))
    warnings.push_back(lacking_warning(pair, lacking));

  double treated = 0, events = 0;
  for (std::size_t i = 0; i < rows.count; ++i) {
    if (arm[i] != compared && arm[i] != reference) continue;
    if (pair.stratified && lacks_an_arm(stratum[i])) continue;
    pair.rows.push_back(i);
    pair.treated.push_back(arm[i] == compared);
    pair.event.push_back(static_cast<std::int32_t>(event[i]));
    pair.stratum.push_back(static_cast<std::int32_t>(stratum[i]));
    treated += arm[i] == compared;
    events += event[i];
  }
  const auto refusal = [&](const char* code, const std::string& cause) {
    return Refusal(code,
                   "Arms " + arms_named({compared, reference}) + " have " + cause +
                       ", so they cannot be compared.",
                   {compared});
  };
  if (pair.rows.empty()) throw refusal("no_common_stratum", "no stratum in common");
  if (events == 0) throw refusal("no_events", "no events");
  pair.share = follow_up.share.value_or(treated / static_cast<double>(pair.rows.size()));
  pair.time = values_at(rows.outcome, rows.count, pair.rows);
  for (const Column& column : rows.features)
    pair.covariates.push_back(values_at(column, rows.count, pair.rows));
  return pair;
}

Scored score_of(const FollowUp& follow_up, const ArmPair& pair, std::vector<Warning>& warnings) {
  const Execution& execution = follow_up.patients.execution;
  if (follow_up.method == HazardMethod::logrank) return logrank_score(pair, warnings, execution);
  if (follow_up.method == HazardMethod::hazard_ratio)
    return log_hazard_ratio(pair, warnings, execution);
  return robust_cox_score(pair, follow_up.scheme, follow_up.patients.arms, warnings, execution);
}

struct HazardScores {
  Effects effects;
  // Comparisons by patients; 0 outside the comparison.
  Matrix influence;
  bool by_main_effects = false;
};

HazardScores scores_of(const FollowUp& follow_up, bool is_ratio, bool leaves_out) {
  const auto comparisons = against(follow_up.reference, follow_up.patients.arms);
  HazardScores scores{{{}, is_ratio}, Matrix(comparisons.size(), follow_up.rows.count)};
  Estimate& estimate = scores.effects.estimate;
  Vector errors;
  for (const Comparison& comparison : comparisons) {
    const ArmPair pair = pair_of(follow_up, comparison.arm, leaves_out, scores.effects.warnings);
    const Scored scored = score_of(follow_up, pair, scores.effects.warnings);
    for (std::size_t i = 0; i < pair.rows.size(); ++i)
      scores.influence(errors.size(), pair.rows[i]) = scored.influence[i];
    scores.by_main_effects = scores.by_main_effects || scored.by_main_effects;
    estimate.value.push_back(is_ratio ? std::exp(scored.value) : scored.value);
    errors.push_back(std::sqrt(scored.variance) * (is_ratio ? estimate.value.back() : 1));
  }
  estimate.covariance = covariance_from(errors, scores.influence);
  return scores;
}

// Adds what the leave-one-out variance would give to each warning that the variance is too small.
void advise_leaving_out(const FollowUp& follow_up, Effects& effects) {
  std::string advice;
  for (Warning& warning : effects.warnings) {
    if (warning.code != "small_sample" && warning.code != "few_events_per_parameter") continue;
    try {
      if (advice.empty()) {
        const Estimate left_out = scores_of(follow_up, effects.is_ratio, true).effects.estimate;
        const char* sign = follow_up.method == HazardMethod::hazard_ratio ? "/" : "vs";
        const std::size_t first = follow_up.reference == 0 ? 1 : 0;
        advice = leave_one_out_advice(comparison_named(first, follow_up.reference, sign),
                                      std::sqrt(effects.estimate.covariance(0, 0)),
                                      std::sqrt(left_out.covariance(0, 0)));
      }
    } catch (const Error&) {
      return;
    }
    warning.message += advice;
  }
}

// Where nothing is adjusted for, it is the classical log-rank test.
JointTest test_of_all_arms(const FollowUp& follow_up, const Vector& sizes) {
  const Patients& patients = follow_up.patients;
  const PooledScores pooled = logrank_scores(follow_up.in_risk_sets(), follow_up.event,
                                             patients.arms, follow_up.risk_sets());
  const bool adjusts = !follow_up.rows.features.empty() ||
                       (follow_up.uses_strata() && !follow_up.stratified && patients.has_strata());
  if (!adjusts || *std::min_element(sizes.begin(), sizes.end()) < 2)
    return test_of_totals(pooled.totals);
  Rows rows = follow_up.rows;
  rows.outcome = pooled.scores.data();
  const AdjustedShares means(rows, patients.strata, patients.arms, follow_up.stratified,
                             {follow_up.scheme, Variance::leave_one_out, patients.levels},
                             patients.execution);
  return adjusted_test(pooled.totals, sizes, means.plain, means.adjusted->estimate);
}

// Why the default is the leave-one-out variance, if it is. A naive analysis keeps the form that the
// real design calls for.
std::string leave_one_out_reason(const FollowUp& follow_up, const CellTable& events) {
  const Patients& patients = follow_up.patients;
  const bool has_design = patients.scheme != Scheme::simple;
  const bool is_cox = follow_up.method == HazardMethod::cox_score;
  const std::size_t covariates = follow_up.rows.features.size();
  const std::size_t strata = has_design && !follow_up.stratified ? patients.strata : 1;
  std::string reason = has_design || follow_up.stratified ? small_strata_reason(events) : "";
  if (reason.empty() && is_cox && patients.scheme == Scheme::minimization)
    reason = "this test has no published variance under minimization";
  // The classical tests and hazard ratio fit nothing that could be overfitted.
  if (!reason.empty() || (covariates == 0 && strata == 1 && !is_cox)) return reason;
  if (smallest_arm(events) < 2) return {};
  reason = few_for_parameters_reason(events, covariates, strata);
  if (!reason.empty()) return reason;
  return high_leverage_reason(follow_up.rows, patients.arms, patients.execution);
}

// Naming the published variance asks for RobinCar's numbers, which have Breslow's ties.
void choose_ties(const Call& call, FollowUp& follow_up, std::vector<Warning>& warnings) {
  const Ties asked = call.request.choice("ties", Ties::breslow);
  follow_up.ties = asked == Ties::automatic ? Ties::breslow : asked;
  if (asked != Ties::automatic ||
      !are_ties_heavy(follow_up.in_risk_sets(), follow_up.event, follow_up.risk_sets()))
    return;
  if (call.request.text("variance") != "published") {
    follow_up.ties = Ties::efron;
    return;
  }
  warnings.push_back({"heavy_ties",
                      "So many events are tied that Breslow's handling of ties, which goes with "
                      "the published variance, pulls the hazard ratio towards 1. " +
                          option_named("ties", "efron") + " does so far less."});
}

FollowUp follow_up_of(const Call& call, HazardMethod method) {
  const Fields& request = call.request;
  const Part& part = call.patients.whole();
  const bool stratified = request.flag("stratified");
  if (stratified && !call.patients.has_strata()) {
    throw Refusal("no_strata",
                  option_named("stratified", "True") + " needs strata. Name them in the design.");
  }
  const std::optional<double> share = request.number("share");
  require(!share || *share < 1, "share must be below 1");
  const Scheme scheme = request.flag("naive") ? Scheme::simple : call.patients.scheme;
  return {method,
          call.patients,
          timed_rows(part),
          events_of(part),
          scheme,
          stratified,
          request.position("reference"),
          share};
}

// The published variance is a difference, and the default must not fail where that is negative.
HazardScores scores_by_rule(const FollowUp& follow_up, bool is_ratio, SurvivalVariance asked,
                            std::string& reason) {
  try {
    return scores_of(follow_up, is_ratio,
                     asked == SurvivalVariance::leave_one_out || !reason.empty());
  } catch (const Refusal& refusal) {
    const bool is_negative = refusal.code == std::string("negative_adjusted_variance");
    if (!is_negative || asked != SurvivalVariance::automatic) throw;
  }
  reason = "the published variance is negative";
  return scores_of(follow_up, is_ratio, true);
}

template <HazardMethod method>
Findings compare_hazards(const Call& call) {
  FollowUp follow_up = follow_up_of(call, method);
  const Patients& patients = call.patients;
  const Rows& rows = follow_up.rows;
  const CellTable events =
      answer({patients.strata, patients.arms, 0},
             {rows.count, follow_up.event, {}, rows.arm, rows.stratum}, {}, patients.execution);
  const auto asked = call.request.choice<SurvivalVariance>("variance");
  std::string reason =
      asked == SurvivalVariance::automatic ? leave_one_out_reason(follow_up, events) : "";
  if (asked == SurvivalVariance::leave_one_out || !reason.empty()) require_two_in_each_arm(events);
  if (method == HazardMethod::cox_score && follow_up.scheme == Scheme::minimization &&
      asked == SurvivalVariance::published) {
    throw Refusal(
        "no_published_variance",
        "The Cox score test has no published variance under minimization. Use logrank, or " +
            option_named("variance", "leave-one-out") + ".");
  }
  std::vector<Warning> warnings;
  choose_ties(call, follow_up, warnings);

  const bool is_ratio = call.request.text("contrast") == "hazard_ratio";
  HazardScores scores = scores_by_rule(follow_up, is_ratio, asked, reason);
  const bool leaves_out = asked == SurvivalVariance::leave_one_out || !reason.empty();
  const Vector event_totals = event_counts(events.without_strata());
  if (const auto warning = few_events_warning(event_totals, {})) warnings.push_back(*warning);
  if (follow_up.uses_strata() && !leaves_out && !small_strata_reason(events).empty()) {
    warnings.push_back(
        {"small_sample", "The smallest arm has " +
                             std::to_string(static_cast<std::size_t>(smallest_arm(events))) +
                             " patients for " + std::to_string(events.strata()) +
                             " strata, so this variance is too small."});
  }
  for (const Warning& warning : scores.effects.warnings) add_warning(warning, warnings);
  scores.effects.warnings = warnings;
  if (!leaves_out && !call.is_replicate) advise_leaving_out(follow_up, scores.effects);

  Details details = counted_details(events, leaves_out ? "leave-one-out" : "published");
  details["events"] = event_totals;
  if (!reason.empty()) details["variance_reason"] = reason;
  if (method == HazardMethod::hazard_ratio) details["ties"] = name_of(follow_up.ties);
  details["_by_main_effects"] = static_cast<double>(scores.by_main_effects);
  Findings findings{scores.effects, [details] { return details; }, arm_sizes(events)};
  if (!call.is_replicate && patients.arms > 2)
    findings.joint_test = test_of_all_arms(follow_up, findings.sizes);
  findings.by_patient = std::move(scores.influence);
  return findings;
}

std::vector<Option> hazard_options(HazardMethod method) {
  std::vector<Option> options{covariates_option(),
                              unadjusted_option(),
                              {"naive", Takes::flag},
                              {"share", Takes::positive_number},
                              {"by_patient", Takes::choice, nullptr, {"none", "influence"}}};
  if (method != HazardMethod::cox_score)
    options.push_back({"stratified", Takes::flag, "form risk sets within strata"});
  if (method == HazardMethod::hazard_ratio)
    options.push_back({"ties", Takes::choice, "how tied events are handled", all_choices<Ties>()});
  return options;
}

ROBINCAR_EARLY const Registered logrank_endpoint({"logrank", compare_hazards<HazardMethod::logrank>,
                                                  Gives::tests, time_columns(),
                                                  hazard_options(HazardMethod::logrank),
                                                  all_choices<SurvivalVariance>()});

ROBINCAR_EARLY const Registered cox_score_endpoint(
    {"cox-score", compare_hazards<HazardMethod::cox_score>, Gives::tests, time_columns(),
     hazard_options(HazardMethod::cox_score), all_choices<SurvivalVariance>()});

ROBINCAR_EARLY const Registered hazard_ratio_endpoint({"hazard-ratio",
                                                       compare_hazards<HazardMethod::hazard_ratio>,
                                                       Gives::comparisons,
                                                       time_columns(),
                                                       hazard_options(HazardMethod::hazard_ratio),
                                                       all_choices<SurvivalVariance>(),
                                                       {"hazard_ratio", "log_hazard_ratio"}});

}  // namespace
}  // namespace robincar::detail
