#include "endpoints/gaps.hpp"

#include <numeric>

#include "design/omega.hpp"

namespace robincar::detail {
namespace {

Vector means_by_arm(const Vector& values, const std::vector<std::uint32_t>& arm,
                    const Vector& sizes) {
  Vector means(sizes.size());
  for (std::size_t i = 0; i < arm.size(); ++i) means[arm[i]] += values[i];
  for (std::size_t a = 0; a < sizes.size(); ++a) means[a] /= sizes[a];
  return means;
}

// The products of each row of one with each row of the other.
Matrix row_products(const Matrix& first, const Matrix& second) {
  Matrix products(first.rows(), second.rows());
  for (std::size_t i = 0; i < first.rows(); ++i) {
    for (std::size_t j = 0; j < second.rows(); ++j)
      products(i, j) = dot(first.row(i), second.row(j), first.cols());
  }
  return products;
}

// The product of these with any other influence is their covariance under the design. That leaves
// the share omega of how a stratum's cells differ. A stratum with a cell under 2 stays as it is.
Matrix under_design(Matrix influence, const Patients& patients, double omega) {
  const Part& part = patients.whole();
  const auto arm = all_codes(part.arm, part.count, patients.arms, "arm");
  const auto stratum = all_codes(part.stratum, part.count, patients.strata, "stratum");
  Matrix sizes(patients.strata, patients.arms);
  for (std::size_t i = 0; i < part.count; ++i) ++sizes(stratum[i], arm[i]);
  for (std::size_t row = 0; row < influence.rows(); ++row) {
    double* values = influence.row(row);
    Matrix totals(patients.strata, patients.arms);
    for (std::size_t i = 0; i < part.count; ++i) totals(stratum[i], arm[i]) += values[i];
    for (std::size_t i = 0; i < part.count; ++i) {
      const double *counts = sizes.row(stratum[i]), *sums = totals.row(stratum[i]);
      if (*std::min_element(counts, counts + patients.arms) < 2) continue;
      const double of_cell = sums[arm[i]] / counts[arm[i]];
      const double of_stratum = std::accumulate(sums, sums + patients.arms, 0.0) /
                                std::accumulate(counts, counts + patients.arms, 0.0);
      const double within = (values[i] - of_cell) / (1 - (1 - omega) / counts[arm[i]]);
      values[i] = within + of_stratum + omega * (of_cell - of_stratum);
    }
  }
  return influence;
}

}  // namespace

StandIns stand_ins(Vector outcomes, Matrix influence, const std::vector<std::uint32_t>& arm) {
  const Vector sizes = code_counts(arm, influence.rows());
  Vector on_assigned_arm(arm.size());
  for (std::size_t i = 0; i < arm.size(); ++i) std::swap(on_assigned_arm[i], influence(arm[i], i));
  const Vector centre = means_by_arm(on_assigned_arm, arm, sizes);
  for (std::size_t i = 0; i < arm.size(); ++i)
    outcomes[i] += sizes[arm[i]] * (on_assigned_arm[i] - centre[arm[i]]);
  return {std::move(outcomes), std::move(influence)};
}

Gaps gaps_from_host(const Patients& patients) {
  const Part& part = patients.whole();
  const auto arm = all_codes(part.arm, part.count, patients.arms, "arm");
  Gaps gaps;
  for (const GivenPredictions& given : part.given) {
    std::vector<Vector> influence;
    for (const Column& column : given.influence)
      influence.push_back(all_values(column, part.count));
    require(influence.size() == patients.arms, "each arm's mean needs its influence values");
    gaps.repeats.push_back(
        stand_ins(all_values(given.outcome, part.count), from_rows(influence, part.count), arm));
  }
  return gaps;
}

Vector constant_observed_outcomes(const Part& part, std::size_t arms) {
  const auto arm = all_codes(part.arm, part.count, arms, "arm");
  Vector lowest(arms, HUGE_VAL), highest(arms, -HUGE_VAL);
  for_each_row(part.outcomes[0], part.missing, part.count,
               [&](std::size_t i, double outcome, double missing) {
                 if (missing > 0) return;
                 lowest[arm[i]] = std::min(lowest[arm[i]], outcome);
                 highest[arm[i]] = std::max(highest[arm[i]], outcome);
               });
  for (std::size_t a = 0; a < arms; ++a) {
    if (lowest[a] != highest[a]) lowest[a] = NAN;
  }
  return lowest;
}

Details count_gaps(const Patients& patients, Scheme scheme, const StandIns& stand_ins,
                   Matrix influence, Matrix& covariance) {
  const Part& part = patients.whole();
  const std::size_t arms = influence.rows();
  const Matrix& others = stand_ins.on_other_arms;
  for (std::size_t k = 0; k < influence.size(); ++k)
    influence.data()[k] /= static_cast<double>(part.count);
  // Under minimization the stand-ins are calibrated, and the rest is taken as simply randomized.
  const bool is_balanced = scheme != Scheme::simple && scheme != Scheme::minimization;
  std::optional<Matrix> balanced;
  if (is_balanced && !part.given.empty() && part.given[0].links_arms)
    balanced = under_design(others, patients, omega_fraction(scheme, arms));
  const Matrix& counted_part = balanced ? *balanced : others;
  const Matrix mixed = row_products(influence, counted_part);
  add_multiple(1, mixed, covariance);
  add_multiple(1, transposed(mixed), covariance);
  add_multiple(1, row_products(others, counted_part), covariance);

  const auto arm = all_codes(part.arm, part.count, arms, "arm");
  const Vector sizes = code_counts(arm, arms), missing = all_values(part.missing, part.count);
  const Vector share = means_by_arm(missing, arm, sizes);
  Matrix on_share(arms, part.count);
  for (std::size_t i = 0; i < part.count; ++i)
    on_share(arm[i], i) = (missing[i] - share[arm[i]]) / sizes[arm[i]];
  add_multiple(1, others, influence);
  return {{"missing_share", share},
          {"missing_covariance", row_products(on_share, on_share)},
          {"missing_covariance_with_means", row_products(influence, on_share)}};
}

Details range_details(const Vector& totals, Bounds range) {
  return {{"_observed_totals", totals}, {"_outcome_range", Vector{range.lowest, range.highest}}};
}

void keep_in_range(Findings& findings) {
  const Details details = findings.details();
  const auto detail = [&](const char* name) { return std::get<Vector>(details.at(name)); };
  const Vector range = detail("_outcome_range");
  for (std::size_t a = 0; a < findings.sizes.size(); ++a) {
    double& mean = findings.effects.estimate.value[a];
    const double end = std::clamp(mean, range[0], range[1]);
    if (std::abs(mean - end) > 1e-9) {
      const double allowed =
          detail("_observed_totals")[a] / findings.sizes[a] + end * detail("missing_share")[a];
      findings.effects.warnings.push_back(
          {"out_of_range", "The estimate of arm " + arms_named({a}) + " was " +
                               number_text(mean, 3) +
                               ", which the outcome cannot be. It is given as " +
                               number_text(allowed, 3) + ", as if all its missing outcomes were " +
                               number_text(end) + ". Consider fewer covariates."});
      mean = allowed;
    } else {
      mean = end;
    }
  }
}

}  // namespace robincar::detail
