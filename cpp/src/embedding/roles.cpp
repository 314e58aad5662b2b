#include "embedding/roles.hpp"

#include "endpoints/arm_findings.hpp"

namespace robincar::detail {
namespace {

Positions covariates_in(const TrialRows& trial, const Fields& request, const char* field) {
  const Positions positions = request.positions(field);
  for (const std::size_t c : positions) {
    if (c >= trial.covariates.size()) throw Error("there is no covariate " + std::to_string(c));
  }
  return positions;
}

Positions numbers_in(const TrialRows& trial, const Fields& request, const char* field) {
  const Positions positions = covariates_in(trial, request, field);
  for (const std::size_t c : positions) {
    if (trial.covariates[c].is_factor()) throw Error(std::string(field) + " must be numbers");
  }
  return positions;
}

void require_beside(const Fields& request, const char* field, const char* needed) {
  if (request.has(field) && !request.has(needed))
    throw Error(std::string(field) + " needs " + needed);
}

// `flags` is the field that says, for all terms or for each, whether each arm has coefficients.
std::vector<ModelTerm> terms_in(const TrialRows& trial, const Fields& request, const char* field,
                                const char* flags, bool by_default) {
  require_beside(request, flags, field);
  const Positions covariates = covariates_in(trial, request, field);
  Positions by_arm = request.has(flags) ? request.positions(flags) : Positions{by_default};
  const bool are_flags =
      std::all_of(by_arm.begin(), by_arm.end(), [](std::size_t flag) { return flag <= 1; });
  if (by_arm.size() == 1) by_arm = Positions(covariates.size(), by_arm[0]);
  if (!are_flags || by_arm.size() != covariates.size())
    throw Error(std::string(flags) + " takes 0 or 1: once, or for each of " + field);
  std::vector<ModelTerm> terms;
  for (std::size_t t = 0; t < covariates.size(); ++t)
    terms.push_back({covariates[t], by_arm[t] == 1});
  return terms;
}

std::vector<EndpointColumn> endpoint_columns(const TrialRows& trial, const Fields& request,
                                             const Endpoint& endpoint) {
  using Held = EndpointColumn::Held;
  std::vector<EndpointColumn> columns;
  for (const Option& declared : endpoint.columns) {
    const std::string name = declared.name;
    EndpointColumn column{declared.name, declared.takes == Takes::events, Held::as_covariate};
    if (columns.empty() || name == "event") {
      column.held = columns.empty() ? Held::as_outcome : Held::as_event;
      if (request.has(declared.name)) {
        throw Error(name + " is not a field here: it is the patients' " +
                    (columns.empty() ? "outcome" : "event"));
      }
    } else {
      if (!request.has(declared.name))
        throw Error(std::string("the method ") + endpoint.name + " needs " + name);
      column.covariate = numbers_in(trial, request, declared.name).at(0);
    }
    columns.push_back(column);
  }
  return columns;
}

std::size_t fold_in(const TrialRows& trial, const Fields& request) {
  const Positions folds = covariates_in(trial, request, "fold");
  require(folds.size() == 1 && trial.covariates[folds[0]].is_factor(),
          "fold takes the position of one covariate that has levels");
  for (const char* pooling : {"calibrate", "observed"}) {
    if (request.has(pooling))
      throw Error(std::string("fold does not go with ") + pooling + ", which pools the folds");
  }
  require(!request.has("rerandomize"),
          "fold does not go with rerandomize, which cannot fit your model again");
  return folds[0];
}

std::vector<ModelTerm> missing_terms(const TrialRows& trial, const Fields& request,
                                     const std::vector<ModelTerm>& working) {
  require_beside(request, "missing_model", "observed");
  const auto terms = terms_in(trial, request, "missing_model", "missing_by_arm", true);
  return request.has("missing_model") ? terms : working;
}

void refuse_as_covariate(const Fields& request, const char* name, std::size_t covariate) {
  for (const char* field : {"covariates", "calibrate_on", "missing_model"}) {
    const Positions listed = request.positions(field);
    if (std::count(listed.begin(), listed.end(), covariate) > 0)
      throw Error(std::string(name) + " cannot also be in " + field);
  }
}

void read_visits(const TrialRows& trial, const Fields& request, Roles& roles) {
  roles.visits = numbers_in(trial, request, "visits");
  roles.observed_at_visits = covariates_in(trial, request, "observed");
  require(!request.has("observed") || roles.observed_at_visits.size() == roles.visits.size(),
          "observed takes a covariate for each of visits");
  for (const std::size_t c : roles.visits) refuse_as_covariate(request, "visits", c);
  for (const std::size_t c : roles.observed_at_visits) refuse_as_covariate(request, "observed", c);
  for (const std::size_t c : request.positions("intercurrent"))
    refuse_as_covariate(request, "intercurrent", c);
  for (const char* field : {"intercurrent", "baseline"}) {
    if (request.has(field))
      roles.after_visits.push_back(covariates_in(trial, request, field).at(0));
  }
}

}  // namespace

Roles::Roles(const TrialRows& trial, const Fields& request) {
  const std::string method = request.text("method");
  const Endpoint& endpoint = endpoint_named(method);
  outcomes = endpoint_columns(trial, request, endpoint);
  if (request.has("family")) {
    model =
        terms_in(trial, request, "covariates", "by_arm", method != "ancova" && method != "ridge");
  } else {
    adjusted_for = covariates_in(trial, request, "covariates");
  }
  covariates_in(trial, request, "calibrate_on");
  for (const CalibrationStep& step : calibration_steps(request))
    calibrated_on.push_back(step.covariates);
  if (request.has("predictions")) {
    predictions = numbers_in(trial, request, "predictions");
    require(predictions.size() == trial.shape.arms, "AIPW needs one prediction for each arm");
  }
  if (request.has("fold")) fold = fold_in(trial, request);

  const auto terms = missing_terms(trial, request, model.value_or(std::vector<ModelTerm>()));
  if (request.has("visits")) {
    read_visits(trial, request, *this);
  } else if (request.has("observed")) {
    observed = covariates_in(trial, request, "observed").at(0);
    // An empty list of terms is the arm alone.
    if (request.has("missing_model") || !terms.empty()) missing_model = terms;
  }
  // Treatment can change these, so they are no baseline covariates.
  for (const EndpointColumn& column : outcomes) {
    if (column.held == EndpointColumn::Held::as_covariate)
      refuse_as_covariate(request, column.name, column.covariate);
  }
  if (observed) refuse_as_covariate(request, "observed", *observed);
  // The model of having an outcome stays, so that the weights are those of the adjusted analysis.
  if (request.flag("unadjusted")) {
    adjusted_for.clear();
    predictions.clear();
    model.reset();
    fold.reset();
  }
  needs_memory = !endpoint.streams || observed || fold || request.has("rerandomize") ||
                 wants_values_by_patient(request);
}

bool Roles::uses_event() const {
  return std::any_of(outcomes.begin(), outcomes.end(), [](const EndpointColumn& column) {
    return column.held == EndpointColumn::Held::as_event;
  });
}

Positions Roles::used_covariates() const {
  Positions used;
  const auto use = [&](std::size_t covariate) {
    if (std::count(used.begin(), used.end(), covariate) == 0) used.push_back(covariate);
  };
  std::for_each(adjusted_for.begin(), adjusted_for.end(), use);
  std::for_each(predictions.begin(), predictions.end(), use);
  for (const EndpointColumn& column : outcomes) {
    if (column.held == EndpointColumn::Held::as_covariate) use(column.covariate);
  }
  for (const auto* terms : {&model, &missing_model}) {
    if (!*terms) continue;
    for (const ModelTerm& term : **terms) use(term.covariate);
  }
  for (const Positions* columns : {&visits, &observed_at_visits, &after_visits})
    std::for_each(columns->begin(), columns->end(), use);
  if (fold) use(*fold);
  if (observed) use(*observed);
  for (const Positions& added : calibrated_on) std::for_each(added.begin(), added.end(), use);
  return used;
}

}  // namespace robincar::detail
