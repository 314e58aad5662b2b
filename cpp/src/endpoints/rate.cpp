// Each arm's rate R = E / T: its adjusted mean of events over its adjusted mean of exposure. To
// first order it varies as the mean of each patient's R + (events - R exposure) / T.

#include "endpoints/linear_adjustment.hpp"
#include "request/declaration.hpp"
#include "rows/sandwich.hpp"

namespace robincar::detail {
namespace {

// An arm's row of weights has a constant, and multiples of the events and of the exposure.
constexpr std::size_t rate_weights = 3;

std::vector<Column> impossible_rows(const Part& part, const Matrix&, std::vector<Vector>& scratch) {
  static constexpr double zero = 0;
  std::vector<Column> faults(3, Column(&zero, 0));
  scratch.resize(faults.size());
  const auto mark = [&](std::size_t fault, std::size_t row) {
    scratch[fault].resize(part.count);
    scratch[fault][row] = 1;
    faults[fault] = scratch[fault].data();
  };
  for_each_row(part.outcomes[0], part.outcomes[1], part.count,
               [&](std::size_t row, double events, double exposure) {
                 if (events < 0) mark(0, row);
                 if (exposure < 0) mark(1, row);
                 if (events > 0 && exposure == 0) mark(2, row);
               });
  return faults;
}

std::vector<Column> weighted_rows(const Part& part, const Matrix& weights,
                                  std::vector<Vector>& scratch) {
  const auto arm = all_codes(part.arm, part.count, weights.rows(), "arm");
  Vector& numbers = scratch.emplace_back(part.count);
  for_each_row(part.outcomes[0], part.outcomes[1], part.count,
               [&](std::size_t row, double events, double exposure) {
                 const double* weight = weights.row(arm[row]);
                 numbers[row] = weight[0] + weight[1] * events + weight[2] * exposure;
               });
  return {numbers.data()};
}

ROBINCAR_EARLY const NamedRowFunction rate_faults("rate faults", impossible_rows);
ROBINCAR_EARLY const NamedRowFunction rate_numbers("rate numbers", weighted_rows);

void require_possible_rows(const Patients& patients) {
  FeaturePass pass{{patients.strata, patients.arms, 2}};
  pass.with_covariates = false;
  pass.row_function = rate_faults.name;
  const CellTable all = patients.table(pass).without_strata().without_arms();
  const std::string events = column_named("events"), exposure = column_named("exposure");
  const std::string faults[] = {"a negative value of " + events, "a negative value of " + exposure,
                                "events in " + events + ", but no exposure in " + exposure};
  for (std::size_t fault = 0; fault < 3; ++fault) {
    const auto count =
        static_cast<std::size_t>(std::round(all.count(0, 0) * all.mean(0, 0)[fault]));
    if (count > 0)
      throw Refusal("impossible_rate",
                    counted(count, "patient has ", "patients have ") + faults[fault] + ".");
  }
}

// From the table of the events, whose last feature is the exposure: that of the weighted numbers.
CellTable weighted_table(const CellTable& table, const Matrix& weights) {
  const std::size_t width = table.features();
  CellTable result(table.strata(), table.arms(), width - 1);
  Matrix linear = identity(width, width + 1), comoment(width, width);
  Vector scratch;
  for (std::size_t a = 0; a < table.arms(); ++a) {
    linear(0, 0) = weights(a, 1);
    linear(0, width) = weights(a, 2);
    for (std::size_t z = 0; z < table.strata(); ++z) {
      if (table.count(z, a) == 0) continue;
      Vector mean(table.mean(z, a), table.mean(z, a) + width);
      mean[0] = weights(a, 0) + dot(linear.row(0), table.mean(z, a), width + 1);
      sandwich(linear, table.comoment(z, a), comoment.data(), scratch);
      result.add(z, a, table.count(z, a), mean.data(), comoment.data());
    }
  }
  return result;
}

// Sums of whole numbers are made whole again.
Vector totals_by_arm(const CellTable& table, std::size_t variable) {
  const CellTable by_arm = table.without_strata();
  Vector totals;
  for (std::size_t a = 0; a < table.arms(); ++a) {
    const double total = by_arm.count(0, a) * by_arm.mean(0, a)[variable],
                 whole = std::round(total);
    totals.push_back(std::abs(total - whole) <= 1e-9 + 1e-13 * whole ? whole : total);
  }
  return totals;
}

void require_positive(const Vector& by_arm, const std::string& before, const std::string& after) {
  const auto least = std::min_element(by_arm.begin(), by_arm.end());
  const auto arm = static_cast<std::size_t>(least - by_arm.begin());
  if (*least <= 0) throw Refusal("no_exposure", before + arms_named({arm}) + after, {arm});
}

Findings rates(const Call& call) {
  const std::size_t arms = call.patients.arms;
  if (!call.is_replicate) require_possible_rows(call.patients);
  const LinearAdjustment adjustment(call);
  const CellTable table = adjustment.table({}, 1);
  const Vector events = totals_by_arm(table, 0), exposure = totals_by_arm(table, table.features());
  if (*std::max_element(events.begin(), events.end()) == 0) {
    throw Refusal("no_events", "Column " + column_named("events") +
                                   " has no events, so there is no rate to compare.");
  }
  require_positive(exposure, "Arm ", " has no exposure in " + column_named("exposure") + ".");

  const auto mean_of = [&](std::size_t term) {
    Matrix weights(arms, rate_weights);
    for (std::size_t a = 0; a < arms; ++a) weights(a, term) = 1;
    return adjustment.estimates({nullptr, rate_numbers.name, weights},
                                weighted_table(table, weights));
  };
  const Vector mean_events = mean_of(1), mean_exposure = mean_of(2);
  require_positive(mean_exposure, "The adjusted mean exposure of arm ",
                   " is not positive. Use fewer covariates.");

  Vector rate(arms);
  Matrix weights(arms, rate_weights);
  for (std::size_t a = 0; a < arms; ++a) {
    weights(a, 0) = rate[a] = mean_events[a] / mean_exposure[a];
    weights(a, 1) = 1 / mean_exposure[a];
    weights(a, 2) = -rate[a] / mean_exposure[a];
  }
  const PatientNumbers numbers{nullptr, rate_numbers.name, weights};
  Findings findings =
      adjustment.findings(numbers, adjustment.means(numbers, weighted_table(table, weights)));
  findings.effects.estimate.value = rate;

  Details details{{"exposure", exposure}};
  // Revenue, say, is no count of events.
  if (std::all_of(events.begin(), events.end(), [](double x) { return x == std::round(x); })) {
    details["events"] = events;
    details["_of_rates"] = 1.0;
    add_default_test(call.request.text("variance"), details);
    if (const auto warning = too_few_warning(events, "events"))
      findings.effects.warnings.push_back(*warning);
  }
  add_details(findings, details);
  return findings;
}

ROBINCAR_EARLY const Registered rate_endpoint({
    "rate",
    rates,
    Gives::arm_means,
    {{"events", Takes::amounts, "each patient's number of events"},
     {"exposure", Takes::amounts, "each patient's time at risk"}},
    adjustment_options({covariates_option()}),
    adjustment_variances(),
    {"ratio", "difference", "log_ratio"},
    /*streams=*/true,
});

}  // namespace
}  // namespace robincar::detail
