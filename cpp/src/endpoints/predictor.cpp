#include "endpoints/predictor.hpp"

#include <utility>

#include "adjust/aipw.hpp"
#include "endpoints/weighting.hpp"
#include "glm/directions.hpp"
#include "glm/ridge.hpp"

namespace robincar::detail {
namespace {

bool has_gaps(const Patients& patients) {
  return patients.in_memory() && !patients.whole().missing.empty();
}

Problem problem_from(const Fields& request, const Layout& layout, const Summary& outcome) {
  if (request.flag("unadjusted"))
    return problem_of(layout, Distribution::gaussian, Link::identity, {}, outcome);
  const auto family = request.choice<Distribution>("family");
  return problem_of(layout, family, request.choice("link", links_of(family)[0]),
                    request.number("theta"), outcome);
}

Bounds range_of_family(const Fields& request) {
  const auto family = request.choice("family", Distribution::gaussian);
  if (family == Distribution::gaussian) return {-HUGE_VAL, HUGE_VAL};
  return {0, family == Distribution::binomial ? 1 : HUGE_VAL};
}

FittedGlm fit_model(const Call& call, const ModelSource& source, const Summary& outcome) {
  const Patients& patients = call.patients;
  const Problem problem = problem_from(call.request, *patients.contents().model, outcome);
  if (call.request.text("method") == "ridge" && !call.request.flag("unadjusted"))
    return fit_ridge(source, problem, patients.arms);
  return fit_glm(source, problem, patients.execution);
}

}  // namespace

Predictor::Predictor(const Call& call, bool is_unadjusted) : call_(call) {
  work_.has_model = !is_unadjusted || has_gaps(call.patients);
  fit();
}

ModelSource Predictor::sums() const {
  return [this](const ModelPass& pass) { return call_.patients.sums(pass); };
}

void Predictor::fit() {
  if (std::exchange(work_.is_fitted, true) || !work_.has_model) return;
  const Patients& patients = call_.patients;
  const Contents& contents = patients.contents();
  const Execution& execution = patients.execution;
  const bool is_weighted = contents.missing_model.has_value();
  if (is_weighted) require_outcomes_in_each_arm(patients);

  std::optional<ObservedRows> observed;
  if (contents.model && is_weighted) {
    const ModelRows& rows = observed.emplace(patients.whole()).rows;
    const ModelSource source = passes_over(rows, execution);
    const Summary outcome = summarize({rows.outcome}, rows.count, execution)[0];
    FittedGlm glm = fit_model(call_, source, outcome);
    weigh_fit(source, glm);
    work_.glm = std::make_shared<FittedGlm>(std::move(glm));
  } else if (contents.model) {
    ModelRows rows;
    if (patients.in_memory()) {
      const Part& part = patients.whole();
      rows = model_rows(part, part.model, part.outcomes.at(0));
    }
    const ModelSource source = patients.in_memory() ? passes_over(rows, execution) : sums();
    work_.glm = std::make_shared<FittedGlm>(fit_model(call_, source, contents.outcome));
  }
  if (work_.glm && patients.in_memory()) {
    const Part& part = patients.whole();
    work_.predictions = Buffer(patients.arms * part.count);
    predict(model_rows(part, part.model, part.outcomes[0]), work_.glm->fit,
            work_.predictions.data(), execution);
  }

  if (is_weighted) {
    std::optional<ObservedFit> working;
    if (observed) working.emplace(ObservedFit{*observed, *work_.glm});
    work_.gaps = std::make_shared<Gaps>(
        weighted_gaps(patients, part_with_predictions(), working, range_of_family(call_.request)));
  } else if (has_gaps(patients)) {
    work_.gaps = std::make_shared<Gaps>(gaps_from_host(patients));
  }
}

// Leverages cost two passes, so they wait until a variance needs them.
void Predictor::weigh() {
  const bool lacks_leverage = call_.patients.in_memory() && work_.leverage.empty() && !work_.gaps;
  if (!work_.glm || (work_.glm->weighted && !lacks_leverage)) return;
  FittedGlm glm = *work_.glm;
  if (!glm.weighted) weigh_fit(sums(), glm);
  if (lacks_leverage) {
    const Part& part = call_.patients.whole();
    work_.leverage = Buffer(part.count);
    glm_leverage(model_rows(part, part.model, part.outcomes[0]), glm, work_.leverage.data(),
                 call_.patients.execution);
  }
  work_.glm = std::make_shared<FittedGlm>(std::move(glm));
}

std::size_t Predictor::repeats() const {
  return work_.has_model && !work_.glm ? call_.patients.contents().repeats : 1;
}

WorkingModel Predictor::traits() const {
  if (!work_.has_model) return sample_means(call_.patients.arms);
  const Contents& contents = call_.patients.contents();
  const WorkingModel model =
      work_.glm ? working_model_of(*work_.glm, contents.has_offset) : contents.traits;
  // Weights undo what least squares guarantees.
  return work_.gaps ? WorkingModel{model.parameters} : model;
}

Part Predictor::part_with_predictions() const {
  Part part = call_.patients.whole();
  if (work_.glm) {
    const auto by_arm = columns_in(work_.predictions.data(), call_.patients.arms, part.count);
    part.given = {{by_arm, {}, work_.leverage.data()}};
  }
  for (std::size_t r = 0; work_.gaps && r < part.given.size(); ++r) {
    part.given[r].outcome = work_.gaps->repeats[r].outcomes.data();
    if (work_.glm) part.given[r].leverage = work_.gaps->leverage.data();
  }
  return part;
}

FeaturePass Predictor::pass_of(const TablePass& table, std::size_t repeat) const {
  using Predictions = FeaturePass::Predictions;
  if (!work_.has_model) return {table, Predictions::zero};
  if (work_.glm && work_.predictions.empty()) return {table, Predictions::fitted, 0, *work_.glm};
  return {table, Predictions::given, repeat};
}

TableSource Predictor::source(std::size_t repeat) {
  const auto tables = [this, repeat](const TablePass& table) {
    const Patients& patients = call_.patients;
    const bool in_memory = patients.in_memory();
    fit();
    if (table.inflation) weigh();
    const FeaturePass pass = pass_of(table, repeat);
    return in_memory ? answer(pass, part_with_predictions(), patients.execution)
                     : patients.table(pass);
  };
  return {tables, [this] { return directions(); }};
}

std::optional<ModelDirections> Predictor::directions() {
  fit();
  // Any other GLM overfits more than its leverages show, above all with few events.
  if (!work_.glm || !work_.glm->fit.family.is_least_squares()) return {};
  return ModelDirections{directions_of(*work_.glm), !work_.glm->penalty.empty()};
}

Rows Predictor::rows(std::size_t repeat) {
  fit();
  const Patients& patients = call_.patients;
  // In memory these features are all borrowed, so the rows outlive them.
  return Features(pass_of({patients.strata, patients.arms}, repeat), part_with_predictions(),
                  patients.execution)
      .rows;
}

Vector Predictor::cross_fitted_means(std::size_t repeat) {
  const Patients& patients = call_.patients;
  if (!work_.has_model || work_.gaps || patients.contents().folds == 0) return {};
  Rows by_fold = rows(repeat);
  by_fold.stratum = patients.whole().given.at(repeat).fold;
  const TablePass pass{patients.contents().folds, patients.arms, patients.arms};
  return detail::cross_fitted_means(answer(pass, by_fold, {}, patients.execution));
}

Matrix Predictor::conditional_covariance(Variance form) {
  require(work_.glm != nullptr, "a conditional variance needs a GLM's own predictions");
  if (work_.gaps)
    throw Error("The " + name_of(form) + " variance does not count the weights. Use another.");
  weigh();
  return detail::conditional_covariance(sums(), *work_.glm, form, call_.patients.execution);
}

}  // namespace robincar::detail
