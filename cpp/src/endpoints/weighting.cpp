#include "endpoints/weighting.hpp"

namespace robincar::detail {
namespace {

constexpr double least_chance = 0.1;

Vector observed_flags(const Part& part) {
  Vector observed = all_values(part.missing, part.count);
  for (double& flag : observed) flag = flag == 0;
  return observed;
}

// The logistic model of having an outcome. Separation is usual here: some groups lose nobody.
struct ChanceModel {
  ChanceModel(const Patients& patients, const std::vector<std::uint32_t>& arm)
      : observed(observed_flags(patients.whole())),
        rows(model_rows(patients.whole(), patients.whole().missing_model, observed.data())) {
    const Execution& execution = patients.execution;
    const ModelSource source = passes_over(rows, execution);
    const Summary summary = summarize({rows.outcome}, rows.count, execution)[0];
    const Layout& layout = patients.contents().missing_model.value();
    glm = fit_glm(source, problem_of(layout, Distribution::binomial, Link::logit, {}, summary),
                  execution);
    weigh_fit(source, glm);
    const Buffer by_arm(patients.arms * rows.count);
    predict(rows, glm.fit, by_arm.data(), execution);
    chance.resize(rows.count);
    for (std::size_t i = 0; i < rows.count; ++i) chance[i] = by_arm.data()[arm[i] * rows.count + i];
  }

  Vector observed;
  ModelRows rows;
  FittedGlm glm;
  // In each patient's own arm.
  Vector chance;
};

Vector under_assigned_arm(const std::vector<Column>& by_arm,
                          const std::vector<std::uint32_t>& arm) {
  Vector chosen(arm.size());
  for (std::size_t a = 0; a < by_arm.size(); ++a) {
    for_each_row(by_arm[a], by_arm[a], arm.size(), [&](std::size_t i, double value, double) {
      if (arm[i] == a) chosen[i] = value;
    });
  }
  return chosen;
}

// The working model moves each mean through everyone's predictions, and through the residuals.
void add_working_influence(const Part& part, const ObservedFit& fit, const Vector& slopes,
                           Matrix& influence, const Execution& execution) {
  const std::vector<std::size_t>& places = fit.observed.places;
  Vector kept_slopes;
  for (const std::size_t i : places) kept_slopes.push_back(slopes[i]);
  const ModelRows everyone = model_rows(part, part.model, part.outcomes[0]);
  Matrix through_fit(influence.rows(), places.size());
  influence_through_fit(fit.observed.rows, fit.glm, kept_slopes.data(), &everyone,
                        through_fit.data(), execution);
  for (std::size_t a = 0; a < influence.rows(); ++a) {
    for (std::size_t k = 0; k < places.size(); ++k) influence(a, places[k]) += through_fit(a, k);
  }
}

// A patient without an outcome has the leverage of their arm's mean alone.
Vector leverage_of(const ObservedFit& fit, const std::vector<std::uint32_t>& arm,
                   const Vector& sizes, const Execution& execution) {
  const std::vector<std::size_t>& places = fit.observed.places;
  Vector leverage(arm.size()), of_observed(places.size());
  for (std::size_t i = 0; i < arm.size(); ++i) leverage[i] = 1 / sizes[arm[i]];
  glm_leverage(fit.observed.rows, fit.glm, of_observed.data(), execution);
  for (std::size_t k = 0; k < places.size(); ++k) leverage[places[k]] = of_observed[k];
  return leverage;
}

Details observed_details(const ChanceModel& model, const Vector& outcome,
                         const std::vector<std::uint32_t>& arm, std::size_t arms, Bounds range) {
  Vector smallest(arms, 1), observed(arms), totals(arms);
  double count = 0, mean = 0, squares = 0;
  bool is_binary = true;
  for (std::size_t i = 0; i < arm.size(); ++i) {
    smallest[arm[i]] = std::min(smallest[arm[i]], model.chance[i]);
    if (model.observed[i] == 0) continue;
    ++observed[arm[i]];
    totals[arm[i]] += outcome[i];
    is_binary = is_binary && (outcome[i] == 0 || outcome[i] == 1);
    const double step = outcome[i] - mean;
    mean += step / ++count;
    squares += step * (outcome[i] - mean);
  }
  Details details{{"observed", observed},
                  {"smallest_probability", smallest},
                  {"observed_sd", std::sqrt(squares / count)}};
  if (is_binary) details.insert({{"events", totals}, {"_of_proportions", 1.0}});
  details.merge(range_details(totals, is_binary ? Bounds{0, 1} : range));
  return details;
}

std::vector<Warning> weight_warnings(const ChanceModel& model) {
  std::size_t unlikely = 0;
  double largest_weight = 0;
  for (std::size_t i = 0; i < model.chance.size(); ++i) {
    unlikely += model.chance[i] < least_chance;
    if (model.observed[i] != 0) largest_weight = std::max(largest_weight, 1 / model.chance[i]);
  }
  if (unlikely == 0) return {};
  return {{"extreme_weights",
           "For " + counted(unlikely, "patient", "patients") +
               " the chance of having an outcome is under 10%, and the largest weight is " +
               number_text(largest_weight, 3) +
               ". The estimate leans on a few patients or on the working model there. Consider a "
               "smaller " +
               option_named("missing_model") + "."}};
}

}  // namespace

ObservedRows::ObservedRows(const Part& part) : rows(part.model) {
  const Vector observed = observed_flags(part);
  for (std::size_t i = 0; i < part.count; ++i) {
    if (observed[i] != 0) places.push_back(i);
  }
  rows.count = places.size();
  rows.outcome = kept_values(part.outcomes[0], part.count);
  rows.arm = kept_codes(part.arm, part.count, rows.arms);
  rows.offset = kept_values(rows.offset, part.count);
  for (Regressor& regressor : rows.dense)
    regressor.values = kept_values(regressor.values, part.count);
  for (FactorBlock& block : rows.blocks) {
    block.codes = kept_codes(block.codes, part.count, block.levels);
    block.regressor.values = kept_values(block.regressor.values, part.count);
  }
}

Column ObservedRows::kept_values(const Column& column, std::size_t count) {
  if (column.empty()) return {};
  return values_.emplace_back(values_at(column, count, places)).data();
}

Column ObservedRows::kept_codes(const Column& column, std::size_t count, std::size_t levels) {
  const auto codes = all_codes(column, count, levels, "factor");
  std::vector<std::int32_t>& kept = codes_.emplace_back();
  for (const std::size_t i : places) kept.push_back(static_cast<std::int32_t>(codes[i]));
  return kept.data();
}

void require_outcomes_in_each_arm(const Patients& patients) {
  const Part& part = patients.whole();
  Vector observed(patients.arms);
  for_each_row(part.arm, part.missing, part.count, [&](std::size_t, double arm, double missing) {
    observed.at(static_cast<std::size_t>(arm)) += missing == 0;
  });
  const auto fewest = std::min_element(observed.begin(), observed.end());
  const auto arm = static_cast<std::size_t>(fewest - observed.begin());
  if (*fewest < 2)
    throw Refusal("few_outcomes", "Arm " + arms_named({arm}) + " has fewer than two outcomes.",
                  {arm});
}

Gaps weighted_gaps(const Patients& patients, const Part& part, std::optional<ObservedFit> fit,
                   Bounds range) {
  const Execution& execution = patients.execution;
  const auto arm = all_codes(part.arm, part.count, patients.arms, "arm");
  const Vector sizes = code_counts(arm, patients.arms);
  const Vector outcome = all_values(part.outcomes[0], part.count);
  const ChanceModel model(patients, arm);

  Gaps gaps{
      {}, {}, observed_details(model, outcome, arm, patients.arms, range), weight_warnings(model)};
  for (const GivenPredictions& given : part.given) {
    Vector weighted = under_assigned_arm(given.by_arm, arm);
    // The derivatives of an arm's estimate by each patient's chance, and by their prediction.
    Vector by_chance(part.count), by_prediction(part.count);
    for (std::size_t i = 0; i < part.count; ++i) {
      if (model.observed[i] == 0) continue;
      const double weight = 1 / model.chance[i], residual = (outcome[i] - weighted[i]) * weight;
      weighted[i] += residual;
      by_chance[i] = -residual * weight / sizes[arm[i]];
      by_prediction[i] = -weight / sizes[arm[i]];
    }
    Matrix influence(patients.arms, part.count);
    influence_through_fit(model.rows, model.glm, by_chance.data(), nullptr, influence.data(),
                          execution);
    if (fit) add_working_influence(part, *fit, by_prediction, influence, execution);
    gaps.repeats.push_back(stand_ins(std::move(weighted), std::move(influence), arm));
  }
  if (fit) gaps.leverage = leverage_of(*fit, arm, sizes, execution);
  return gaps;
}

bool has_patients_for_each_level(double smallest_arm, const Matrix& levels) {
  double count = 0;
  for (std::size_t factor = 0; factor < levels.cols(); ++factor) {
    Vector distinct;
    for (std::size_t z = 0; z < levels.rows(); ++z) distinct.push_back(levels(z, factor));
    std::sort(distinct.begin(), distinct.end());
    count += static_cast<double>(std::unique(distinct.begin(), distinct.end()) - distinct.begin());
  }
  return smallest_arm >= 20 * std::max(count, 1.0);
}

}  // namespace robincar::detail
