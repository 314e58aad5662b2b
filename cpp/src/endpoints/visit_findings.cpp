#include "endpoints/visit_findings.hpp"

#include <numeric>

#include "endpoints/means.hpp"

namespace robincar::detail {

std::vector<Option> visit_options(std::vector<Option> others) {
  others.push_back({"visits", Takes::terms, nullptr, {}, /*is_required=*/true});
  others.push_back({"observed", Takes::terms});
  others.push_back({"at", Takes::numbers});
  others.push_back(covariates_option());
  return adjustment_options(std::move(others));
}

std::shared_ptr<const VisitRows> visit_rows(const Call& call,
                                            const std::vector<Vector>& covariates) {
  const Part& part = call.patients.whole();
  std::vector<Vector> at_visits;
  for (std::size_t v = 0; v < call.request.positions("visits").size(); ++v)
    at_visits.push_back(all_values(part.outcomes.at(v), part.count));
  const std::size_t arms = call.patients.arms;
  auto rows = std::make_shared<const VisitRows>(arms, all_codes(part.arm, part.count, arms, "arm"),
                                                covariates, at_visits);
  require_distinct_visits(*rows);
  return rows;
}

Vector visit_weights(const Fields& request) {
  Vector weights(request.positions("visits").size());
  const Positions at = request.has("at") ? request.positions("at") : Positions{weights.size() - 1};
  require(!at.empty(), "at needs a visit");
  for (const std::size_t v : at) {
    require(v < weights.size() && weights[v] == 0, "at takes places among the visits, each once");
    weights[v] = 1 / static_cast<double>(at.size());
  }
  return weights;
}

void require_outcomes_at_visits(const Matrix& counts, double least) {
  for (std::size_t v = 0; v < counts.cols(); ++v) {
    for (std::size_t a = 0; a < counts.rows(); ++a) {
      if (counts(a, v) >= least) continue;
      throw Refusal("few_outcomes_at_visit",
                    "At " + visit_named(v) + ", arm " + arms_named({a}) + " has " +
                        counted(static_cast<std::size_t>(counts(a, v)), "outcome", "outcomes") +
                        " to fit. To leave that visit out, list the others with " +
                        option_named("visits") + ".");
    }
  }
}

std::vector<std::size_t> every_patient(const VisitRows& rows) {
  std::vector<std::size_t> patients(rows.count());
  std::iota(patients.begin(), patients.end(), 0);
  return patients;
}

Request means_request(const Call& call, const char* method) {
  Request request(method);
  const auto& fields = call.request.request().fields();
  for (const char* name :
       {"calibrate", "calibrate_on", "calibrate_counts", "naive", "by_patient"}) {
    if (const auto field = fields.find(name); field != fields.end())
      std::visit([&](const auto& value) { request.set(name, value); }, field->second);
  }
  return request;
}

Supply supply_for_means(const Call& call) {
  const Part& part = call.patients.whole();
  Supply supply{{0, call.patients.contents().added}, Part{part.count, part.arm, part.stratum}};
  const auto adjusted_for = static_cast<std::ptrdiff_t>(call.patients.contents().covariates);
  supply.whole->covariates.assign(part.covariates.begin() + adjusted_for, part.covariates.end());
  return supply;
}

Findings arm_means_of(const Call& call, const Request& request, Scheme scheme, Supply supply) {
  const Patients& given = call.patients;
  const Patients patients(
      given.arms, given.strata, scheme, given.levels, [&] { return supply; }, given.execution);
  return arm_means({checked(request), patients, nullptr, call.is_replicate});
}

Findings findings_from_influence(const Call& call, const VisitRows& rows, const VisitMeans& means,
                                 Variance form, Scheme scheme) {
  const Vector weights = visit_weights(call.request);
  Vector in_assigned_arm, missing(rows.count());
  for (std::size_t i = 0; i < rows.count(); ++i) {
    in_assigned_arm.push_back(means.predictions(rows.arm[i], i));
    for (std::size_t v = 0; v < rows.visits(); ++v)
      missing[i] += has_visit(rows.seen[i], v) ? 0 : weights[v];
  }
  Supply supply = supply_for_means(call);
  supply.contents.repeats = 1;
  Part& part = supply.whole.value();
  part.outcomes = {in_assigned_arm.data()};
  part.missing = missing.data();
  part.given = {{columns_in(means.predictions.data(), rows.arms, rows.count()),
                 {},
                 {},
                 in_assigned_arm.data(),
                 columns_in(means.influence.data(), rows.arms, rows.count()),
                 /*links_arms=*/true}};
  // Of predictions that are given, that form inflates only what the design and calibrations fit.
  const Variance inner = form == Variance::influence ? form : Variance::leave_one_out;
  const Request request =
      means_request(call, "aipw").set("predictions", 0).set("variance", name_of(inner));
  Findings findings = arm_means_of(call, request, scheme, std::move(supply));
  if (form == Variance::small_sample) findings.freedom = means.freedom;
  add_details(findings, {{"variance", name_of(form)}});
  return findings;
}

Details visit_details(const VisitRows& rows, const Vector& weights) {
  const Matrix counts = rows.counts(rows.seen);
  Vector totals(rows.arms);
  double spread = 0;
  bool is_binary = true;
  for (std::size_t v = 0; v < rows.visits(); ++v) {
    double count = 0, mean = 0, squares = 0;
    for (std::size_t i = 0; weights[v] > 0 && i < rows.count(); ++i) {
      if (!has_visit(rows.seen[i], v)) continue;
      const double outcome = rows.outcomes(i, v), step = outcome - mean;
      mean += step / ++count;
      squares += step * (outcome - mean);
      totals[rows.arm[i]] += weights[v] * outcome;
      is_binary = is_binary && (outcome == 0 || outcome == 1);
    }
    if (count > 0) spread += weights[v] * std::sqrt(squares / count);
  }
  Details details = range_details(totals, is_binary ? Bounds{0, 1} : Bounds{-HUGE_VAL, HUGE_VAL});
  details.insert({{"observed_by_visit", counts}, {"observed_sd", spread}});
  return details;
}

Warning undetermined_warning() {
  return {"undetermined",
          "Some coefficients have no outcomes to estimate them, as where nobody from a site has a "
          "visit. They were taken to be like the others, which can move the arms' means."};
}

}  // namespace robincar::detail
