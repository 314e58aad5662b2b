// Each arm's mean at a visit, over all patients, where outcomes are missing at random. The working
// model has slopes for each visit and an unstructured covariance, and is fitted by maximum
// likelihood in each arm, or in all together. The variance does not rely on it being right.
//
// If no outcome is missing at the visits that are asked for, the others say nothing about them, and
// the analysis is ANHECOVA, or ANCOVA if shared slopes were asked for.

#include "endpoints/means.hpp"
#include "endpoints/visit_findings.hpp"

namespace robincar::detail {
namespace {

// By default, an arm has its own model only with this many outcomes at each visit for each thing
// that they are regressed on: the intercept, the covariates and the earlier visits.
constexpr double outcomes_per_slope = 6;
// And with this many for each among its patients who have every visit.
constexpr double complete_per_slope = 2;
// With fewer than this left after those regressions, an unstructured covariance is mostly noise.
constexpr double least_spare_outcomes = 3;

struct RepeatedMemory : Memory {
  std::shared_ptr<const VisitRows> rows;
  bool is_shared = false;
  // Why the default shared the model, as a clause.
  std::string reason;
  // None if no outcome is missing.
  std::vector<SharedFit> fits;
};

// The columns of the working model that need a parameter.
std::vector<Vector> model_columns(const Patients& patients) {
  const Part& part = patients.whole();
  const auto values_of = [&](const Regressor& regressor) {
    if (regressor.values.empty()) return Vector(part.count, 1);
    Vector values = all_values(regressor.values, part.count);
    for (double& value : values) value -= regressor.centre;
    return values;
  };
  std::vector<Vector> columns;
  const std::optional<Layout>& layout = patients.contents().model;
  for (std::size_t j : layout ? layout->order : Positions()) {
    if (j == layout->intercept) continue;
    if (j < part.model.dense.size()) {
      columns.push_back(values_of(part.model.dense[j]));
      continue;
    }
    auto block = part.model.blocks.begin();
    for (j -= part.model.dense.size(); j >= block->levels; ++block) j -= block->levels;
    const auto codes = all_codes(block->codes, part.count, block->levels, "factor");
    Vector& column = columns.emplace_back(values_of(block->regressor));
    for (std::size_t i = 0; i < part.count; ++i) column[i] *= codes[i] == j;
  }
  return columns;
}

bool are_complete(const VisitRows& rows, Pattern visits) {
  return std::all_of(rows.seen.begin(), rows.seen.end(),
                     [&](Pattern seen) { return (seen & visits) == visits; });
}

std::string reason_to_share(const VisitRows& rows) {
  const Pattern all = visits_before(rows.visits());
  const Matrix counts = rows.counts(rows.seen);
  Vector complete(rows.arms);
  for (std::size_t i = 0; i < rows.count(); ++i) complete[rows.arm[i]] += rows.seen[i] == all;
  const auto slopes_at = [&](std::size_t v) {
    return static_cast<double>(rows.covariates.cols() + v);
  };
  for (std::size_t a = 0; a < rows.arms; ++a) {
    const std::string has = "arm " + arms_named({a}) + " has ";
    for (std::size_t v = rows.visits(); v-- > 0;) {
      if (counts(a, v) >= outcomes_per_slope * slopes_at(v)) continue;
      return has + number_text(counts(a, v)) + " outcomes at " + visit_named(v) + ", for " +
             number_text(slopes_at(v)) + " coefficients there";
    }
    if (complete[a] < complete_per_slope * slopes_at(rows.visits()))
      return has + number_text(complete[a]) + " patients with every visit";
  }
  return {};
}

// Whether each visit has outcomes to spare, after its own coefficients and the earlier visits.
bool has_spare_outcomes(const MeanModel& model, double least) {
  Vector spare(model.visits());
  for (const MeanParameter& parameter : model.parameters()) --spare[parameter.visit];
  for (std::size_t v = 0; v < model.visits(); ++v) {
    const double count = model.sums().patients_with(Pattern{1} << v);
    if (count > 0 && count + spare[v] - static_cast<double>(v) < least) return false;
  }
  return true;
}

// Each patient's visits, less those at which all of their arm's outcomes are the same.
std::vector<Pattern> without_constant_visits(const VisitRows& rows) {
  std::vector<Vector> first(rows.arms, Vector(rows.visits(), NAN));
  std::vector<Pattern> varying(rows.arms), patterns = rows.seen;
  for (std::size_t i = 0; i < rows.count(); ++i) {
    for (std::size_t v = 0; v < rows.visits(); ++v) {
      if (!has_visit(rows.seen[i], v)) continue;
      double& value = first[rows.arm[i]][v];
      if (std::isnan(value)) value = rows.outcomes(i, v);
      varying[rows.arm[i]] |= Pattern{rows.outcomes(i, v) != value} << v;
    }
  }
  for (std::size_t i = 0; i < rows.count(); ++i) patterns[i] &= varying[rows.arm[i]];
  return patterns;
}

std::shared_ptr<const MeanModel> model_of_arm(const VisitRows& rows, std::size_t arm,
                                              const std::vector<Pattern>& patterns) {
  Positions patients;
  for (std::size_t i = 0; i < rows.count(); ++i) {
    if (rows.arm[i] == arm) patients.push_back(i);
  }
  std::vector<Term> terms;
  for (std::size_t j = 0; j < rows.covariates.cols(); ++j) terms.push_back({j, arm, true});
  return std::make_shared<const MeanModel>(rows, terms, patients, patterns);
}

class RepeatedRun {
 public:
  explicit RepeatedRun(const Call& call)
      : call_(call),
        state_(std::make_shared<RepeatedMemory>()),
        form_(call.request.choice<Variance>("variance")) {
    if (form_ == Variance::automatic) form_ = Variance::small_sample;
    if (const auto* earlier = call.earlier_as<RepeatedMemory>()) {
      *state_ = *earlier;
      return;
    }
    state_->rows = visit_rows(call, model_columns(call.patients));
    const VisitRows& rows = *state_->rows;
    require_outcomes_at_visits(rows.counts(rows.seen), 2);
    state_->is_shared = call.request.flag("shared");
    if (are_complete(rows, visits_before(rows.visits()))) return;
    if (!call.request.has("shared")) share_since(reason_to_share(rows));
    const auto patterns = call.request.flag("shared") ? rows.seen : without_constant_visits(rows);
    if (!state_->is_shared) fit_each_arm(patterns);
    if (state_->is_shared) fit_together(patterns);
  }

  Findings findings() const {
    const VisitRows& rows = *state_->rows;
    const Vector weights = visit_weights(call_.request);
    Pattern asked = 0;
    for (std::size_t v = 0; v < weights.size(); ++v) asked |= Pattern{weights[v] > 0} << v;
    const bool has_gaps = !are_complete(rows, asked);
    Findings findings = has_gaps ? with_gaps(weights) : without_gaps(weights);
    Details details = visit_details(rows, weights);
    details["shared"] =
        static_cast<double>(has_gaps ? state_->is_shared : call_.request.flag("shared"));
    if (has_gaps && !state_->reason.empty()) details["shared_reason"] = state_->reason;
    add_details(findings, std::move(details));
    if (has_gaps) keep_in_range(findings);
    findings.memory = state_;
    return findings;
  }

 private:
  void share_since(const std::string& reason) {
    state_->reason = reason;
    state_->is_shared = !reason.empty();
  }

  bool try_fit(const std::shared_ptr<const MeanModel>& model, Structure structure) {
    auto fit =
        fit_visits(*model, structure, Criterion::maximum_likelihood, call_.patients.execution);
    if (fit) state_->fits.push_back(std::make_shared<FittedVisits>(model, std::move(*fit), form_));
    return fit.has_value();
  }

  void fit_each_arm(const std::vector<Pattern>& patterns) {
    const bool is_asked = call_.request.has("shared");
    for (std::size_t a = 0; a < call_.patients.arms; ++a) {
      const auto model = model_of_arm(*state_->rows, a, patterns);
      const std::string arm = "arm " + arms_named({a});
      std::string reason;
      if (model->has_undetermined() && !is_asked) {
        reason = arm + " lacks a level of a covariate at some visit";
      } else if (!has_spare_outcomes(*model, 1)) {
        reason = arm + " has too few outcomes for its covariates and visits";
      } else if (!try_fit(model, Structure::unstructured)) {
        reason = "the model of " + arm + " did not converge";
      } else {
        continue;
      }
      if (is_asked) {
        throw Refusal("no_model_for_each_arm",
                      "The arms cannot each have a model of the visits, since " + reason +
                          ". Pass " + option_named("shared", "True") +
                          ", or use fewer covariates or visits.");
      }
      state_->fits.clear();
      return share_since(reason);
    }
  }

  void fit_together(const std::vector<Pattern>& patterns) {
    const VisitRows& rows = *state_->rows;
    std::vector<Term> terms;
    for (std::size_t j = 0; j < rows.covariates.cols(); ++j)
      add_terms(j, j == 0, true, rows.arms, terms);
    const auto model =
        std::make_shared<const MeanModel>(rows, terms, every_patient(rows), patterns);
    if (has_spare_outcomes(*model, least_spare_outcomes) && try_fit(model, Structure::unstructured))
      return;
    for (const Structure simpler :
         {Structure::heterogeneous_toeplitz, Structure::heterogeneous_compound_symmetry}) {
      if (try_fit(model, simpler)) return;
    }
    throw Refusal(
        "not_converged",
        "The model of the visits did not converge: there are too few outcomes for its "
        "covariates, or a visit follows exactly from the others. Use fewer covariates, or "
        "list fewer visits with " +
            option_named("visits") + ".");
  }

  Findings with_gaps(const Vector& weights) const {
    const VisitMeans means = model_means(state_->fits, {weights});
    Findings findings =
        findings_from_influence(call_, *state_->rows, means, form_, call_.patients.scheme);
    const bool is_calibrated =
        call_.request.has("calibrate") || call_.patients.scheme == Scheme::minimization;
    if (is_calibrated && form_ == Variance::leave_one_out)
      findings.effects.estimate.value = calibrated_as_released(weights);
    double parameters = 0;
    for (const SharedFit& fitted : state_->fits) {
      if (fitted->model->has_undetermined())
        add_warning(undetermined_warning(), findings.effects.warnings);
      parameters += static_cast<double>(fitted->model->parameters().size());
    }
    const Structure structure = state_->fits[0]->fit.likelihood.covariance.structure();
    if (structure != Structure::unstructured) {
      findings.effects.warnings.push_back(
          {"covariance_fallback",
           "The data do not support an unstructured covariance of the visits, "
           "so it is " +
               name_of(structure) +
               ". If that is wrong, and dropout "
               "depends on earlier visits, the estimates are biased."});
    }
    add_details(findings, {{"covariance_structure", name_of(structure)},
                           {"parameters", parameters / static_cast<double>(weights.size())}});
    return findings;
  }

  // A calibration is fitted to the inflated influence, so a change of the inflation would move its
  // estimates in their fifth digit. Those that name this variance must stay as they were released.
  Vector calibrated_as_released(const Vector& weights) const {
    std::vector<SharedFit> fits;
    for (const SharedFit& fitted : state_->fits) {
      fits.push_back(std::make_shared<FittedVisits>(fitted->model, fitted->fit, form_,
                                                    EarlierVisits::as_covariates));
    }
    const VisitMeans means = model_means(fits, {weights});
    return findings_from_influence(call_, *state_->rows, means, form_, call_.patients.scheme)
        .effects.estimate.value;
  }

  Findings without_gaps(const Vector& weights) const {
    const Vector outcomes = product(state_->rows->outcomes, weights);
    const std::size_t arms = call_.patients.arms;
    Supply supply = supply_for_means(call_);
    supply.whole->outcomes = {outcomes.data()};
    std::optional<Layout>& layout = supply.contents.model = call_.patients.contents().model;
    if (layout) {
      supply.whole->model = call_.patients.whole().model;
      supply.contents.outcome =
          summarize({outcomes.data()}, outcomes.size(), call_.patients.execution)[0];
      for (std::size_t j = 0; j < layout->by_arm.size(); ++j)
        layout->by_arm[j] = j == layout->intercept || !call_.request.flag("shared");
    }
    const Request request = means_request(call_, layout ? "anhecova" : "unadjusted")
                                .set("variance", call_.request.text("variance"));
    Findings findings = arm_means_of(call_, request, call_.patients.scheme, std::move(supply));
    add_details(findings, {{"missing_share", Vector(arms)},
                           {"missing_covariance", Matrix(arms, arms)},
                           {"missing_covariance_with_means", Matrix(arms, arms)}});
    return findings;
  }

  const Call& call_;
  std::shared_ptr<RepeatedMemory> state_;
  Variance form_;
};

Findings repeated_means(const Call& call) { return RepeatedRun(call).findings(); }

ROBINCAR_EARLY const Registered repeated_endpoint({
    "repeated",
    repeated_means,
    Gives::arm_means,
    {},
    visit_options({{"shared", Takes::flag,
                    "at repeated visits, whether the arms share slopes and covariance"},
                   {"family", Takes::choice, nullptr, {"gaussian"}}}),
    adjustment_variances(),
});

}  // namespace
}  // namespace robincar::detail
