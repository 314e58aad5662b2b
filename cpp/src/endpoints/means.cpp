#include "endpoints/means.hpp"

#include <numeric>

#include "adjust/aipw.hpp"
#include "adjust/variance_rule.hpp"
#include "request/declaration.hpp"

namespace robincar::detail {
namespace {

struct MedianRepeat {
  Estimate estimate;
  // The repeat whose covariance is reported.
  std::size_t place;
};

// The median means; and, with its spread about them added, the median covariance. Of an even number
// of covariances, the larger of the middle two is taken.
MedianRepeat median_of(const std::vector<AdjustedMeans>& repeats) {
  if (repeats.size() == 1) return {repeats[0].estimate, 0};
  const std::size_t count = repeats.size(), arms = repeats[0].estimate.value.size();
  Vector medians(arms);
  for (std::size_t a = 0; a < arms; ++a) {
    Vector means;
    for (const AdjustedMeans& repeat : repeats) means.push_back(repeat.estimate.value[a]);
    std::sort(means.begin(), means.end());
    medians[a] = (means[(count - 1) / 2] + means[count / 2]) / 2;
  }
  std::vector<Matrix> widened;
  std::vector<std::pair<double, std::size_t>> by_norm;
  for (const AdjustedMeans& repeat : repeats) {
    const Vector& means = repeat.estimate.value;
    Matrix& covariance = widened.emplace_back(repeat.estimate.covariance);
    for (std::size_t a = 0; a < arms; ++a) {
      for (std::size_t b = 0; b < arms; ++b)
        covariance(a, b) += (means[a] - medians[a]) * (means[b] - medians[b]);
    }
    const Vector values = eigensystem(covariance).values;
    by_norm.emplace_back(std::max(-values.front(), values.back()), by_norm.size());
  }
  std::sort(by_norm.begin(), by_norm.end());
  const std::size_t place = by_norm[count / 2].second;
  return {{medians, widened[place]}, place};
}

bool is_least_squares(const Fields& request) {
  return request.has("family") && request.text("family") == "gaussian" &&
         request.choice("link", Link::identity) == Link::identity;
}

Details glm_details(const FittedGlm& glm) {
  return {{"deviance", glm.deviance},
          {"iterations", static_cast<double>(glm.steps)},
          {"converged", static_cast<double>(glm.converged)},
          {"theta", glm.fit.family.theta},
          {"_rank", static_cast<double>(glm.rank)},
          {"_coefficients", glm.fit.coefficients},
          {"_kept", glm.unweighted.kept},
          {"_squares", glm.unweighted.equations.diagonal}};
}

class MeansRun {
 public:
  explicit MeansRun(const Call& call)
      : call_(call),
        steps_(calibration_steps(call.request)),
        state_(std::make_shared<MeansMemory>()) {
    const Fields& request = call.request;
    const bool is_unadjusted = request.flag("unadjusted") || request.text("method") == "unadjusted";
    const auto* earlier = call.earlier_as<MeansMemory>();
    const bool goes_on = earlier && earlier->is_unadjusted == is_unadjusted &&
                         earlier->calibrations <= steps_.size();
    state_->is_unadjusted = is_unadjusted;
    if (goes_on) {
      *state_ = *earlier;
      predictor_.emplace(call, earlier->work);
    } else if (earlier && is_unadjusted && !earlier->work.gaps) {
      predictor_.emplace(call, ModelWork());
      const Adjustment plain = without_model(*earlier->repeats[0].adjustment.first_table);
      state_->repeats = {estimate_means(plain, rule(), predictor_->source(0))};
      note_warnings();
    } else {
      predictor_.emplace(call, is_unadjusted);
      start();
    }
    while (state_->calibrations < steps_.size()) calibrate();
  }

  Findings findings() {
    std::vector<AdjustedMeans> repeats = state_->repeats;
    for (std::size_t r = 0; call_.request.flag("naive") && r < repeats.size(); ++r)
      repeats[r] = as_if_simple(repeats[r], predictor_->source(r));
    const MedianRepeat median = median_of(repeats);
    const AdjustedMeans& reported = repeats[median.place];
    const Execution& execution = call_.patients.execution;

    Findings findings = findings_of(reported, state_->warnings);
    findings.effects.estimate = median.estimate;
    if (wants_values_by_patient(call_.request)) {
      const bool influence = call_.request.text("by_patient") == "influence";
      findings.by_patient =
          values_by_patient(reported, predictor_->rows(median.place), influence, execution);
    }
    const ModelWork& work = state_->work = predictor_->work();
    const bool is_linear = reported.adjustment.model.only_means || is_least_squares(call_.request);
    findings.details = [reported, glm = work.glm, is_complete = !work.gaps, is_linear,
                        asked = call_.request.text("variance")] {
      Details details = means_details(reported);
      if (glm) details.merge(glm_details(*glm));
      if (is_complete && is_linear) details["residual_df"] = residual_df(reported);
      const Vector events = event_counts(reported.adjustment.table->without_strata());
      if (is_complete && !events.empty()) {
        details.insert({{"events", events}, {"_of_proportions", 1.0}});
        add_default_test(asked, details);
      }
      return details;
    };
    if (repeats.size() > 1) add_details(findings, {{"repeat", static_cast<double>(median.place)}});
    if (work.gaps) {
      Matrix influence =
          values_by_patient(reported, predictor_->rows(median.place), true, execution);
      Details of_gaps = work.gaps->details;
      if (of_gaps.count("_of_proportions"))
        add_default_test(call_.request.text("variance"), of_gaps);
      add_details(findings, of_gaps);
      if (call_.request.text("variance") == "small-sample")
        add_details(findings, {{"variance_reason", no_small_sample_reason}});
      if (call_.patients.contents().missing_model)
        findings.constants =
            constant_observed_outcomes(call_.patients.whole(), call_.patients.arms);
      const Scheme scheme = call_.request.flag("naive") ? Scheme::simple : call_.patients.scheme;
      add_details(findings, count_gaps(call_.patients, scheme, work.gaps->repeats[median.place],
                                       std::move(influence), findings.effects.estimate.covariance));
      if (call_.patients.contents().missing_model) keep_in_range(findings);
    }
    findings.memory = state_;
    return findings;
  }

 private:
  VarianceRule rule() const {
    Variance form = call_.request.choice<Variance>("variance");
    if (predictor_->work().gaps && (form == Variance::automatic || form == Variance::small_sample))
      form = Variance::leave_one_out;
    if (state_->is_unadjusted && is_conditional(form)) form = Variance::decomposed;
    VarianceRule asked = variance_rule(call_.patients, form);
    asked.needs_freedom = !call_.is_replicate;
    return asked;
  }

  // The columns that a calibration adds. Without any, the rows need not be opened to know that.
  std::size_t added_by(std::size_t step) const {
    return steps_[step].covariates.empty() ? 0 : call_.patients.contents().added.at(step);
  }

  void start() {
    const Patients& patients = call_.patients;
    const VarianceRule asked = rule();
    std::vector<CalibrationRequest> at_once;
    if (call_.is_replicate && !is_conditional(asked.variance)) {
      for (std::size_t k = 0; k < steps_.size(); ++k)
        at_once.push_back({steps_[k].kind, added_by(k)});
    }
    for (std::size_t r = 0; r < predictor_->repeats(); ++r) {
      const TableSource source = predictor_->source(r);
      const Adjustment first(predictor_->traits(),
                             shared(source({patients.strata, patients.arms, patients.arms})));
      if (is_conditional(asked.variance)) {
        const Matrix covariance = predictor_->conditional_covariance(asked.variance);
        state_->repeats.push_back(conditional_means(first, asked, covariance));
      } else if (at_once.empty()) {
        state_->repeats.push_back(
            estimate_means(first, asked, source, predictor_->cross_fitted_means(r)));
      } else {
        state_->repeats.push_back(means_in_turn(first, at_once, asked, source));
      }
    }
    state_->calibrations = at_once.size();
    const ModelWork& work = predictor_->work();
    if (work.glm) state_->warnings = work.glm->warnings;
    if (work.gaps) {
      for (const Warning& warning : work.gaps->warnings) add_warning(warning, state_->warnings);
    }
    note_warnings();
  }

  void calibrate() {
    const std::size_t step = state_->calibrations++;
    for (std::size_t r = 0; r < state_->repeats.size(); ++r) {
      AdjustedMeans& repeat = state_->repeats[r];
      repeat = calibrated(repeat, steps_[step].kind, added_by(step), rule(), predictor_->source(r));
    }
    note_warnings();
  }

  void note_warnings() {
    // What was said of the standard errors before this step no longer holds.
    std::vector<Warning> warnings;
    for (const Warning& warning : state_->warnings) {
      if (warning.code != "small_sample") warnings.push_back(warning);
    }
    const std::size_t place = median_of(state_->repeats).place;
    for (const Warning& warning :
         advised_warnings(call_, state_->repeats[place], predictor_->source(place)))
      add_warning(warning, warnings);
    state_->warnings = std::move(warnings);
  }

  const Call& call_;
  std::vector<CalibrationStep> steps_;
  std::shared_ptr<MeansMemory> state_;
  std::optional<Predictor> predictor_;
};

Choices means_variances(bool with_conditional) {
  Choices forms{"auto"};
  for (const std::string& name : all_choices<Variance>()) {
    if (name != "auto" && (with_conditional || !is_conditional(named<Variance>(name))))
      forms.push_back(name);
  }
  return forms;
}

Endpoint means_endpoint(const char* name, std::vector<Option> options, bool is_glm) {
  if (is_glm) {
    options.push_back(
        {"family", Takes::choice, "of the working model", all_choices<Distribution>()});
    options.push_back(
        {"link", Takes::choices, "by default the family's usual one", all_choices<Link>()});
    options.push_back({"theta", Takes::positive_number, "the negative binomial's known size"});
  }
  options.push_back({"observed", Takes::events});
  options.push_back(
      {"missing_model", Takes::model, "for weighting, the model of having an outcome"});
  options.push_back({"missing_by_arm", Takes::numbers});
  return {name,
          arm_means,
          Gives::arm_means,
          {{"outcome", Takes::outcome, "the outcome"}},
          adjustment_options(options),
          means_variances(is_glm),
          {},
          /*streams=*/true};
}

ROBINCAR_EARLY const Registered unadjusted_endpoint(means_endpoint("unadjusted", {}, false));
ROBINCAR_EARLY const Registered anova_endpoint(means_endpoint("anova", {}, true));
ROBINCAR_EARLY const Registered anhecova_endpoint(means_endpoint("anhecova", {covariates_option()},
                                                                 true));
ROBINCAR_EARLY const Registered ancova_endpoint(means_endpoint("ancova", {covariates_option()},
                                                               true));
ROBINCAR_EARLY const Registered ridge_endpoint(means_endpoint(
    "ridge", {covariates_option(), {"family", Takes::choice, nullptr, {"gaussian"}}}, false));
ROBINCAR_EARLY const Registered
    glm_endpoint(means_endpoint("glm", {covariates_option(), {"by_arm", Takes::numbers}}, true));
ROBINCAR_EARLY const Registered aipw_endpoint(means_endpoint(
    "aipw",
    {{"predictions", Takes::columns_by_arm, "those of your own model", {}, /*is_required=*/true},
     {"fold", Takes::terms}},
    false));

}  // namespace

Findings arm_means(const Call& call) { return MeansRun(call).findings(); }

}  // namespace robincar::detail
