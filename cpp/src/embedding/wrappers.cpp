// The functions for single endpoints. Each writes a request, and runs it as far as its estimates.

#include "embedding/wrappers.hpp"

#include "embedding/record.hpp"
#include "embedding/trial_supply.hpp"
#include "endpoints/means.hpp"
#include "inference/compared_means.hpp"
#include "inference/public_effects.hpp"

namespace robincar {
namespace detail {

struct MeansState {
  const AdjustedMeans& adjusted() const {
    return static_cast<const MeansMemory&>(*findings.memory).repeats.at(0);
  }

  TrialData trial;
  Fields request;
  Findings findings;
  ColumnFingerprints fingerprints;
};

namespace {

Vector as_numbers(const Positions& positions) {
  Vector numbers;
  for (const std::size_t position : positions) numbers.push_back(static_cast<double>(position));
  return numbers;
}

// With `earlier` means, it goes on from their fit.
ArmMeans run_means(const TrialData& trial, const Request& asked,
                   const MeansState* earlier = nullptr) {
  const Fields request = checked(asked);
  TrialSupply supply(trial.rows(), request);
  supply.watch_for_changes(earlier ? earlier->fingerprints : ColumnFingerprints());
  Findings findings =
      estimated({request, supply.patients(), earlier ? earlier->findings.memory.get() : nullptr});
  findings.effects.warnings = worded_for_programs(findings.effects.warnings, trial.rows());
  return ArmMeans(std::make_shared<const MeansState>(
      MeansState{trial, request, std::move(findings), supply.fingerprints()}));
}

Tested run_comparisons(const TrialData& trial, Request asked, std::size_t reference) {
  const Fields request = checked(asked.set("reference", static_cast<double>(reference)));
  TrialSupply supply(trial.rows(), request);
  const Findings findings = estimated({request, supply.patients()});
  Tested tested = ready_to_test(request, findings, findings.details());
  tested.effects.warnings = worded_for_programs(findings.effects.warnings, trial.rows());
  return tested;
}

}  // namespace

Tested compare_times(const char* method, const TrialData& trial, const SurvivalOptions& options) {
  Request request(method);
  request.set("covariates", as_numbers(options.covariates));
  request.set("variance", name_of(options.variance));
  if (options.stratified) request.set("stratified", 1);
  return run_comparisons(trial, request, options.reference);
}

Tested compare_risks(const TrialData& trial, std::size_t reference, RiskVariance form) {
  // A request names the estimand apart from the variance.
  const bool is_of_these_strata = form == RiskVariance::modified ||
                                  form == RiskVariance::greenland_robins ||
                                  form == RiskVariance::sato;
  Request request("mantel-haenszel");
  request.set("estimand", is_of_these_strata ? "mh" : "ate");
  request.set("variance", form == RiskVariance::average_effect ? "mgr" : name_of(form));
  return run_comparisons(trial, request, reference);
}

Tested compare_events(const TrialData& trial, std::size_t reference) {
  return run_comparisons(trial, Request("cmh"), reference);
}

}  // namespace detail

using namespace detail;

ArmMeans unadjusted_means(const TrialData& trial, Variance form) {
  return run_means(trial, Request("unadjusted").set("variance", name_of(form)));
}

ArmMeans aipw_means(const TrialData& trial, const std::vector<std::size_t>& predictions,
                    Variance form) {
  Request request("aipw");
  request.set("predictions", as_numbers(predictions)).set("variance", name_of(form));
  return run_means(trial, request);
}

ArmMeans glm_means(const TrialData& trial, const GlmModel& model, Variance form) {
  Vector covariates, by_arm;
  for (const ModelTerm& term : model.terms) {
    covariates.push_back(static_cast<double>(term.covariate));
    by_arm.push_back(term.by_arm);
  }
  Request request("glm");
  request.set("family", name_of(model.distribution)).set("variance", name_of(form));
  request.set("covariates", covariates).set("by_arm", by_arm);
  if (model.link) request.set("link", name_of(*model.link));
  if (model.theta) request.set("theta", *model.theta);
  return run_means(trial, request);
}

const Estimate& ArmMeans::estimate() const { return state_->findings.effects.estimate; }

Variance ArmMeans::variance() const { return state_->adjusted().variance; }

double ArmMeans::residual_df() const { return detail::residual_df(state_->adjusted()); }

std::vector<double> ArmMeans::df() const { return df_of_means(state_->findings); }

const std::vector<Warning>& ArmMeans::warnings() const { return state_->findings.effects.warnings; }

ArmMeans ArmMeans::calibrated(Calibration kind, const std::vector<std::size_t>& covariates) const {
  const Fields& before = state_->request;
  Vector all_covariates = before.numbers("calibrate_on");
  for (const double covariate : as_numbers(covariates)) all_covariates.push_back(covariate);
  Vector counts = before.numbers("calibrate_counts");
  counts.push_back(static_cast<double>(covariates.size()));

  Request request = before.request();
  request.set("calibrate", before.text("calibrate") + " " + name_of(kind));
  request.set("calibrate_on", all_covariates).set("calibrate_counts", counts);
  return run_means(state_->trial, request, state_.get());
}

Effects ArmMeans::contrast(Contrast kind, const std::vector<Comparison>& comparisons) const {
  const Findings& findings = state_->findings;
  Tested tested = ComparedMeans{estimate(), findings.constants.value(), findings.freedom}.compared(
      kind, comparisons);
  tested.effects.warnings = warnings();
  return to_public(tested);
}

Effects ArmMeans::contrast(Contrast kind, std::size_t reference) const {
  return contrast(kind, against(reference, estimate().value.size()));
}

Effects logrank(const TrialData& trial, const SurvivalOptions& options) {
  return compare_times("logrank", trial, options).effects;
}

Effects hazard_ratio(const TrialData& trial, const SurvivalOptions& options) {
  return compare_times("hazard-ratio", trial, options).effects;
}

Effects cox_score(const TrialData& trial, const SurvivalOptions& options) {
  return compare_times("cox-score", trial, options).effects;
}

Effects mantel_haenszel(const TrialData& trial, std::size_t reference, RiskVariance form) {
  return compare_risks(trial, reference, form).effects;
}

Effects cmh_test(const TrialData& trial, std::size_t reference) {
  return compare_events(trial, reference).effects;
}

}  // namespace robincar
