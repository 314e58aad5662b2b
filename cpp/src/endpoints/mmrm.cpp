// The mixed model for repeated measures: a linear model of the visits with one covariance for all
// arms, fitted by REML. An arm's mean is its prediction at the mean covariates. With
// `after_dropout` the model only imputes; see visits/imputation.hpp.
//
// A part's outcomes are those at the visits, and then any columns `intercurrent` and `baseline`.

#include <utility>

#include "endpoints/arm_findings.hpp"
#include "endpoints/visit_findings.hpp"
#include "visits/mixed_model.hpp"

namespace robincar::detail {
namespace {

struct MixedMemory : Memory {
  std::shared_ptr<const VisitRows> rows;
  MixedModel model;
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
  if (returns && request.has("dropout_reference"))
    throw Refusal("unused",
                  "A return to baseline takes no " + option_named("dropout_reference") + ".");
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
      return {{"unequal_spread",
               "The arms differ in size, and seem to differ in spread, which the model's variance "
               "does not allow for. For " +
                   comparison_named(a, b, "-") + " its standard error is " +
                   number_text(error(by_model), 3) + ", and a sandwich's is at least " +
                   number_text(error(sandwich), 3) + ". Consider " +
                   option_named("variance", "sandwich") + "."}};
    }
  }
  return {};
}

bool uses_model_variance(const Fields& request) {
  return request.text("variance") == "auto" && !request.has("after_dropout");
}

void check_variance_fields(const Fields& request) {
  const bool is_by_model = uses_model_variance(request);
  if (!is_by_model && request.choice<DfMethod>("df") == DfMethod::satterthwaite) {
    throw Refusal("unused", option_named("df") +
                                " is for the model's own variance. A sandwich, "
                                "which imputation also uses, has its own degrees of freedom.");
  }
  if (is_by_model && request.has("calibrate")) {
    throw Refusal("unused", "The model's own variance does not hold after a calibration. Pass " +
                                option_named("variance", "sandwich") + ".");
  }
}

// The first structure of the request's that converges. It notes those before.
VisitFit first_fit(const Call& call, const MeanModel& model, std::vector<Warning>& warnings) {
  std::vector<std::string> names = call.request.words("covariance"), failed;
  if (names.empty()) names = {name_of(Structure::unstructured)};
  for (const std::string& name : names) {
    const auto structure = named<Structure>(name);
    auto fit = fit_visits(model, structure, Criterion::reml, call.patients.execution);
    if (!fit || !fit->is_identified) {
      failed.push_back(name);
      continue;
    }
    if (!failed.empty())
      warnings.push_back(fallback_warning(failed, structure, uses_model_variance(call.request)));
    return std::move(*fit);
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

std::shared_ptr<const MixedMemory> fitted_model(const Call& call) {
  const Fields& request = call.request;
  const Part& part = call.patients.whole();
  std::vector<Vector> covariates;
  for (std::size_t j = 0; j < call.patients.contents().covariates; ++j)
    covariates.push_back(all_values(part.covariates[j], part.count));
  const auto memory = std::make_shared<MixedMemory>();
  memory->rows = visit_rows(call, covariates);
  const VisitRows& rows = *memory->rows;
  MixedModel& mixed = memory->model;

  const bool is_by_model = uses_model_variance(request);
  const std::string asked = request.text("variance");
  if (!is_by_model)
    mixed.form =
        asked == "auto" || asked == "sandwich" ? Variance::small_sample : named<Variance>(asked);
  if (request.has("covariate_values") && !request.flag("unadjusted"))
    mixed.point = rows.standardized(request.numbers("covariate_values"));
  std::vector<Pattern> patterns = rows.seen;
  if (request.has("after_dropout")) {
    mixed.dropout = after_dropout(call, rows);
    for (std::size_t i = 0; i < rows.count(); ++i)
      patterns[i] &= visits_before(mixed.dropout->first_affected[i]);
  }
  require_outcomes_at_visits(rows.counts(patterns), is_by_model ? 1 : 2);

  const auto model =
      std::make_shared<const MeanModel>(rows, mixed_terms(call), every_patient(rows), patterns);
  mixed.fitted = std::make_shared<FittedVisits>(
      model, first_fit(call, *model, memory->warnings), mixed.form,
      mixed.dropout ? EarlierVisits::in_full : EarlierVisits::by_missed_share);
  if (model->has_undetermined()) memory->warnings.push_back(undetermined_warning());
  if (is_by_model) {
    mixed.variance = std::make_shared<const ModelVariance>(*model, mixed.fitted->fit,
                                                           request.choice<DfMethod>("df"));
  }
  return memory;
}

Details fit_details(const MixedModel& mixed) {
  const Likelihood& likelihood = mixed.fitted->fit.likelihood;
  const VisitRows& rows = mixed.rows();
  Details details{{"covariance_structure", name_of(likelihood.covariance.structure())},
                  {"visit_covariance", likelihood.covariance.matrix()},
                  {"parameters", static_cast<double>(likelihood.parameters.size()) /
                                     static_cast<double>(rows.visits())}};
  if (!mixed.dropout) return details;
  Vector affected(rows.arms);
  for (std::size_t i = 0; i < rows.count(); ++i)
    affected[rows.arm[i]] += mixed.dropout->first_affected[i] < rows.visits();
  details["with_intercurrent_event"] = affected;
  return details;
}

// In place of the sandwich that the findings have.
void use_model_variance(const MixedModel& mixed, const Fields& request, Findings& findings) {
  const Vector weights = visit_weights(request);
  const Matrix gradients = mixed.gradients_at(weights);
  Estimate& means = findings.effects.estimate;
  const Matrix sandwich = std::exchange(means.covariance, mixed.variance->covariance(gradients));
  findings.effects.warnings = unequal_spread_warnings(means.covariance, sandwich, findings.sizes);
  findings.freedom = mixed.variance->freedom(gradients);
  // The model gives a variance even to an arm whose outcomes are all the same.
  findings.constants = Vector(means.value.size(), NAN);
  add_details(findings, {{"variance", request.text("df")}, {"_guarantees", Vector(2)}});
  if (const auto test = mixed.test_of_arms(weights, means.value))
    add_details(findings, {{"test_of_arms", as_numbers(*test)}});
}

Findings mixed_means(const Call& call) {
  const Fields& request = call.request;
  check_dropout_fields(request);
  check_variance_fields(request);
  const auto* earlier = call.earlier_as<MixedMemory>();
  const auto memory = earlier ? std::make_shared<const MixedMemory>(*earlier) : fitted_model(call);
  const MixedModel& mixed = memory->model;

  const Vector weights = visit_weights(request);
  const Scheme scheme = mixed.variance ? Scheme::simple : call.patients.scheme;
  Findings findings =
      findings_from_influence(call, mixed.rows(), mixed.means_at(weights), mixed.form, scheme);
  Details details = visit_details(mixed.rows(), weights);
  details.merge(fit_details(mixed));
  if (mixed.form == Variance::small_sample) details["variance"] = std::string("sandwich");
  if (request.flag("interaction")) {
    require(weights.size() > 1 && (mixed.dropout || !request.flag("common_effect")),
            "The test of arm by visit needs two visits, and a model with that interaction.");
    details["interaction"] = as_numbers(mixed.test_of_arm_by_visit());
  }
  add_details(findings, std::move(details));
  if (mixed.variance) use_model_variance(mixed, request, findings);
  for (const Warning& warning : memory->warnings) add_warning(warning, findings.effects.warnings);
  findings.memory = memory;
  return findings;
}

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
