// The mixed model for repeated measures: a linear model of the visits with one covariance for all
// arms, fitted by REML. An arm's mean is its prediction at the mean covariates. With
// `after_dropout` the model only imputes; see visits/imputation.hpp.
//
// A part's outcomes are those at the visits, and then any columns `intercurrent` and `baseline`.

#include <utility>

#include "endpoints/arm_findings.hpp"
#include "endpoints/visit_findings.hpp"
#include "robincar/contrast.hpp"
#include "visits/imputation.hpp"
#include "visits/model_variance.hpp"

namespace robincar::detail {
namespace {

struct MixedMemory : Memory {
  std::shared_ptr<const VisitRows> rows;
  std::optional<AfterDropout> dropout;
  SharedFit fitted;
  // Only for the model's own variance.
  std::shared_ptr<const ModelVariance> variance;
  std::vector<Warning> warnings;
};

// For each column of the covariates, from a field that has one flag for all of them or for each.
std::vector<bool> column_flags(const Call& call, const char* field, bool by_default) {
  const std::vector<std::size_t>& widths = call.patients.contents().widths;
  const Vector flags =
      call.request.has(field) ? call.request.numbers(field) : Vector{1.0 * by_default};
  const auto is_flag = [](double flag) { return flag == 0 || flag == 1; };
  const bool fits = flags.size() == 1 || flags.size() == widths.size() || widths.empty();
  if (!fits || !std::all_of(flags.begin(), flags.end(), is_flag))
    throw Error(std::string(field) + " takes 0 or 1: once, or for each of covariates");
  std::vector<bool> by_column;
  for (std::size_t c = 0; c < widths.size(); ++c)
    by_column.resize(by_column.size() + widths[c], flags[flags.size() == 1 ? 0 : c] == 1);
  return by_column;
}

std::vector<Term> mixed_terms(const Call& call) {
  const std::size_t arms = call.patients.arms;
  const bool is_common = call.request.flag("common_effect");
  std::vector<Term> terms;
  add_terms(0, !is_common, true, arms, terms);
  if (is_common) add_terms(0, true, false, arms, terms);
  const auto by_arm = column_flags(call, "by_arm", false);
  const auto by_visit = column_flags(call, "by_visit", true);
  for (std::size_t j = 0; j < by_arm.size(); ++j) {
    require(!(is_common && by_arm[j] && by_visit[j]),
            "with common_effect, no covariate can vary by both arm and visit");
    add_terms(j + 1, by_arm[j], by_visit[j], arms, terms);
  }
  return terms;
}

void check_dropout_fields(const Fields& request) {
  const bool imputes = request.has("after_dropout");
  for (const char* field : {"dropout_reference", "intercurrent", "baseline"}) {
    if (request.has(field) && !imputes)
      throw Refusal("unused",
                    option_named(field) + " goes with " + option_named("after_dropout") + ".");
  }
  if (!imputes) return;
  require(request.words("after_dropout").size() == 1, "after_dropout takes one strategy");
  const bool returns = request.choice<Strategy>("after_dropout") == Strategy::return_to_baseline;
  if (!returns && request.has("baseline")) {
    throw Refusal("unused", option_named("baseline") + " goes with " +
                                option_named("after_dropout", "return-to-baseline") + ".");
  }
  require(returns || request.has("dropout_reference"), "after_dropout needs dropout_reference");
}

AfterDropout after_dropout(const Call& call, const VisitRows& rows) {
  const Fields& request = call.request;
  const Part& part = call.patients.whole();
  AfterDropout dropout{
      request.choice<Strategy>("after_dropout"), request.position("dropout_reference"), {}, {}};
  require(dropout.reference < rows.arms, "dropout_reference is not one of the arms");
  if (request.has("intercurrent")) {
    const Column& column = part.outcomes.at(rows.visits());
    for (const double visit : all_values(column, part.count)) {
      require(
          visit >= 0 && visit <= static_cast<double>(rows.visits()) && visit == std::floor(visit),
          "intercurrent holds a place among the visits, or their number for no event");
      dropout.first_affected.push_back(static_cast<std::size_t>(visit));
    }
  } else {
    for (const Pattern seen : rows.seen) {
      std::size_t first = 0;
      while (seen >> first != 0) ++first;
      dropout.first_affected.push_back(first);
    }
  }
  if (request.has("baseline")) {
    dropout.baseline = all_values(part.outcomes.back(), part.count);
    require_finite(dropout.baseline.data(), part.count);
  }
  return dropout;
}

std::string listed_structures(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text += (text.empty() ? "" : " or ") + name;
  return text;
}

Warning fallback_warning(const std::vector<std::string>& failed, Structure used, bool is_by_model) {
  std::string message = "The fit did not converge with the " + listed_structures(failed) +
                        " covariance, so the covariance is " + name_of(used) + ".";
  if (is_by_model) {
    message += has_one_variance(used) ? " That has one variance for all visits, which can badly "
                                        "understate a standard error."
                                      : " Its standard errors rely on that.";
    message += " With " + option_named("variance", "sandwich") + " they do not depend on it.";
  }
  return {"covariance_fallback", message};
}

// One covariance for all arms understates the error of a comparison in which the smaller arm is the
// more variable. A sandwich shows that.
std::vector<Warning> unequal_spread_warnings(const Matrix& by_model, const Matrix& sandwich,
                                             const Vector& sizes) {
  constexpr double least_imbalance = 1.25, least_ratio = 1.15;
  for (std::size_t a = 1; a < sizes.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      const auto error = [&](const Matrix& x) {
        return std::sqrt(x(a, a) + x(b, b) - 2 * x(a, b));
      };
      const auto [fewer, more] = std::minmax(sizes[a], sizes[b]);
      if (more < least_imbalance * fewer || !(error(sandwich) > least_ratio * error(by_model)))
        continue;
      return {
          {"unequal_spread",
           "The arms differ in size and in spread, which the model's variance does not allow for. "
           "For " +
               comparison_named(a, b, "-") + " its standard error is " +
               number_text(error(by_model), 3) + ", and a sandwich's is at least " +
               number_text(error(sandwich), 3) + ". Consider " +
               option_named("variance", "sandwich") + "."}};
    }
  }
  return {};
}

// Adds each arm's estimate less the first arm's, and the same of the rows that go with them.
void add_differences(const Vector& means, const Matrix& rows, Vector& estimates,
                     std::vector<Vector>& contrasts) {
  for (std::size_t a = 1; a < means.size(); ++a) {
    estimates.push_back(means[a] - means[0]);
    Vector& contrast = contrasts.emplace_back(rows.row(a), rows.row(a + 1));
    add_multiple(-1, rows.row(0), contrast.size(), contrast.data());
  }
}

class MixedRun {
 public:
  explicit MixedRun(const Call& call) : call_(call), state_(std::make_shared<MixedMemory>()) {
    const Fields& request = call.request;
    check_dropout_fields(request);
    const std::string asked = request.text("variance");
    is_by_model_ = asked == "auto" && !request.has("after_dropout");
    const bool is_sandwich = asked == "auto" || asked == "sandwich";
    form_ = is_by_model_  ? Variance::influence
            : is_sandwich ? Variance::small_sample
                          : named<Variance>(asked);
    if (!is_by_model_ && request.choice<DfMethod>("df") == DfMethod::satterthwaite) {
      throw Refusal("unused", option_named("df") +
                                  " is for the model's own variance. A sandwich, "
                                  "which imputation also uses, has its own degrees of freedom.");
    }
    if (is_by_model_ && request.has("calibrate")) {
      throw Refusal("unused", "The model's own variance does not hold after a calibration. Pass " +
                                  option_named("variance", "sandwich") + ".");
    }
    if (const auto* earlier = call.earlier_as<MixedMemory>()) {
      *state_ = *earlier;
    } else {
      fit();
    }
  }

  Findings findings() const {
    const VisitRows& rows = *state_->rows;
    const VisitTarget target = target_of(visit_weights(call_.request));
    const Scheme scheme = is_by_model_ ? Scheme::simple : call_.patients.scheme;
    Findings findings = findings_from_influence(call_, rows, means_at(target), form_, scheme);
    Details details = visit_details(rows, target.weights);
    details.merge(fit_details());
    if (is_by_model_) {
      const Matrix means = gradients_at(target);
      Matrix& covariance = findings.effects.estimate.covariance;
      const Matrix sandwich = std::exchange(covariance, state_->variance->covariance(means));
      findings.freedom = state_->variance->freedom(means);
      if (const auto test = test_of_arms(means, findings.effects.estimate.value))
        details["test_of_arms"] = as_numbers(*test);
      findings.effects.warnings = unequal_spread_warnings(covariance, sandwich, findings.sizes);
      details["variance"] = call_.request.text("df");
      details["_guarantees"] = Vector(2);
    } else if (form_ == Variance::small_sample) {
      details["variance"] = std::string("sandwich");
    }
    if (call_.request.flag("interaction")) details["interaction"] = as_numbers(interaction_test());
    for (const Warning& warning : state_->warnings) add_warning(warning, findings.effects.warnings);
    add_details(findings, std::move(details));
    findings.memory = state_;
    return findings;
  }

 private:
  void fit() {
    const Part& part = call_.patients.whole();
    std::vector<Vector> covariates;
    for (std::size_t j = 0; j < call_.patients.contents().covariates; ++j)
      covariates.push_back(all_values(part.covariates[j], part.count));
    const VisitRows& rows = *(state_->rows = visit_rows(call_, covariates));
    std::vector<Pattern> patterns = rows.seen;
    if (call_.request.has("after_dropout")) {
      const AfterDropout& dropout = state_->dropout.emplace(after_dropout(call_, rows));
      for (std::size_t i = 0; i < rows.count(); ++i)
        patterns[i] &= visits_before(dropout.first_affected[i]);
    }
    require_outcomes_at_visits(rows.counts(patterns), is_by_model_ ? 1 : 2);
    const auto model =
        std::make_shared<const MeanModel>(rows, mixed_terms(call_), every_patient(rows), patterns);
    state_->fitted = first_that_converges(model);
    if (model->has_undetermined()) state_->warnings.push_back(undetermined_warning());
    if (is_by_model_) {
      state_->variance = std::make_shared<const ModelVariance>(
          *model, state_->fitted->fit, call_.request.choice<DfMethod>("df"));
    }
  }

  SharedFit first_that_converges(const std::shared_ptr<const MeanModel>& model) {
    std::vector<std::string> names = call_.request.words("covariance"), failed;
    if (names.empty()) names = {name_of(Structure::unstructured)};
    for (const std::string& name : names) {
      const auto structure = named<Structure>(name);
      auto fit = fit_visits(*model, structure, Criterion::reml, call_.patients.execution);
      if (!fit || !fit->is_identified) {
        failed.push_back(name);
        continue;
      }
      if (!failed.empty())
        state_->warnings.push_back(fallback_warning(failed, structure, is_by_model_));
      return std::make_shared<FittedVisits>(
          model, std::move(*fit), form_,
          state_->dropout ? EarlierVisits::in_full : EarlierVisits::by_missed_share);
    }
    throw Refusal("not_converged",
                  "The mixed model did not converge with the " + listed_structures(failed) +
                      " covariance. Too few patients may have all the visits, or some pair of "
                      "them; or a visit may follow from the others and the covariates. List "
                      "simpler structures to fall back on in " +
                      option_named("covariance") +
                      ", such as heterogeneous-toeplitz and then heterogeneous-compound-symmetry; "
                      "or use fewer terms or visits.");
  }

  VisitTarget target_of(Vector weights) const {
    VisitTarget target{std::move(weights)};
    if (call_.request.has("covariate_values") && !call_.request.flag("unadjusted"))
      target.point = state_->rows->standardized(call_.request.numbers("covariate_values"));
    return target;
  }

  VisitMeans means_at(const VisitTarget& target) const {
    if (!state_->dropout) return model_means({state_->fitted}, target);
    return imputed_means(*state_->fitted, *state_->dropout, target, form_);
  }

  // A row for each arm: its mean's derivatives by the parameters.
  Matrix gradients_at(const VisitTarget& target) const {
    const MeanModel& model = *state_->fitted->model;
    std::vector<Vector> by_arm;
    for (std::size_t a = 0; a < model.rows().arms; ++a)
      by_arm.push_back(model.gradient(gradient_of_mean(model.rows(), a, target).by_coefficients));
    return from_rows(by_arm, model.parameters().size());
  }

  // Arms by patients: all of a patient's influence, under simple randomization.
  static Matrix whole_influence(const VisitMeans& means) {
    Matrix influence = means.influence;
    const Vector estimates = means.estimates();
    for (std::size_t a = 0; a < influence.rows(); ++a) {
      for (std::size_t i = 0; i < influence.cols(); ++i) {
        influence(a, i) +=
            (means.predictions(a, i) - estimates[a]) / static_cast<double>(influence.cols());
      }
    }
    return influence;
  }

  // That three or more arms have the same mean. Nothing if the model cannot test that.
  std::optional<FTest> test_of_arms(const Matrix& gradients, const Vector& means) const {
    if (means.size() < 3) return {};
    Vector estimates;
    std::vector<Vector> contrasts;
    add_differences(means, gradients, estimates, contrasts);
    try {
      return state_->variance->f_test(from_rows(contrasts, gradients.cols()), estimates);
    } catch (const Error&) {
      return {};
    }
  }

  // That each arm's change since the first visit is the first arm's.
  FTest interaction_test() const {
    const VisitRows& rows = *state_->rows;
    require(rows.visits() > 1 && (state_->dropout || !call_.request.flag("common_effect")),
            "The test of arm by visit needs two visits, and a model with that interaction.");
    Vector estimates;
    std::vector<Vector> contrasts;
    double inverse_df = 0;
    for (std::size_t v = 1; v < rows.visits(); ++v) {
      Vector change(rows.visits());
      change[0] = -1;
      change[v] = 1;
      const VisitTarget target = target_of(change);
      const VisitMeans means = means_at(target);
      add_differences(means.estimates(),
                      is_by_model_ ? gradients_at(target) : whole_influence(means), estimates,
                      contrasts);
      for (std::size_t a = 1; a < rows.arms; ++a) inverse_df += 1 / means.freedom.df(a, 0);
    }
    const Matrix matrix = from_rows(contrasts, contrasts[0].size());
    if (is_by_model_) return state_->variance->f_test(matrix, estimates);
    const JointTest wald = Effects{{estimates, product(matrix, transposed(matrix))}}.joint_test();
    if (form_ != Variance::small_sample) return classical_f(wald, HUGE_VAL);
    // Hotelling's, on the contrasts' harmonic mean of degrees of freedom.
    const double df = static_cast<double>(estimates.size()) / inverse_df;
    const double left = df - static_cast<double>(wald.df) + 1;
    require(left > 0, "There are too few patients for a test of arm by visit with a sandwich.");
    return classical_f({wald.statistic * left / df, wald.df, wald.p_value}, left);
  }

  Details fit_details() const {
    const Likelihood& likelihood = state_->fitted->fit.likelihood;
    Details details{{"covariance_structure", name_of(likelihood.covariance.structure())},
                    {"visit_covariance", likelihood.covariance.matrix()},
                    {"parameters", static_cast<double>(likelihood.parameters.size()) /
                                       static_cast<double>(state_->rows->visits())}};
    if (!state_->dropout) return details;
    const VisitRows& rows = *state_->rows;
    Vector affected(rows.arms);
    for (std::size_t i = 0; i < rows.count(); ++i)
      affected[rows.arm[i]] += state_->dropout->first_affected[i] < rows.visits();
    details["with_intercurrent_event"] = affected;
    return details;
  }

  const Call& call_;
  std::shared_ptr<MixedMemory> state_;
  bool is_by_model_;
  // That for which patients' influence is inflated.
  Variance form_;
};

Findings mixed_means(const Call& call) { return MixedRun(call).findings(); }

ROBINCAR_EARLY const Registered mmrm_endpoint({
    "mmrm",
    mixed_means,
    Gives::arm_means,
    {},
    visit_options({
        {"covariance", Takes::choices, "of a mixed model's visits, or several to try in turn",
         all_choices<Structure>()},
        {"df", Takes::choice, "a mixed model's degrees of freedom", all_choices<DfMethod>()},
        {"after_dropout", Takes::choices, "impute a mixed model's outcomes after dropout",
         all_choices<Strategy>()},
        {"dropout_reference", Takes::arm, "the arm that those follow, if it is not --reference"},
        {"intercurrent", Takes::amounts, "the first visit that each patient's event affects"},
        {"baseline", Takes::amounts, "what they return to, unless the outcome is a change"},
        {"by_arm", Takes::numbers},
        {"by_visit", Takes::numbers},
        {"common_effect", Takes::flag},
        {"covariate_values", Takes::numbers},
        {"interaction", Takes::flag},
    }),
    {"auto", "sandwich", "leave-one-out", "influence"},
});

}  // namespace
}  // namespace robincar::detail
