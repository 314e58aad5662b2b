// The Mann-Whitney probability P that a patient of an arm has a higher outcome than one of the
// reference, with ties as half. A patient's placement is the share of the other arm that they beat.
// Its mean is P in the arm and 1 - P in the reference, and P varies as the difference of the two.

#include "endpoints/linear_adjustment.hpp"
#include "request/declaration.hpp"
#include "rows/sorting.hpp"

namespace robincar::detail {
namespace {

// The patients in the order of their outcomes.
class Ranking {
 public:
  Ranking(const Part& part, std::size_t arms)
      : outcomes_(sorted(part.outcomes[0], part.count)), arm_(part.count) {
    if (outcomes_.values.front() == outcomes_.values.back()) {
      throw Refusal("all_tied", "The outcome " + column_named("outcome") +
                                    " is the same for every patient, so all pairs tie.");
    }
    const auto by_row = all_codes(part.arm, part.count, arms, "arm");
    for (std::size_t i = 0; i < part.count; ++i) arm_[i] = by_row[outcomes_.rows[i]];
    sizes_ = code_counts(by_row, arms);
  }

  // Patients of other arms are placed among the reference too.
  void write_placements(const Comparison& comparison, double* out) const {
    const std::size_t count = arm_.size();
    double arm_below = 0, reference_below = 0;
    for (std::size_t begin = 0, end = 0; begin < count; begin = end) {
      double arm_tied = 0, reference_tied = 0;
      for (; end < count && outcomes_.values[end] == outcomes_.values[begin]; ++end) {
        arm_tied += arm_[end] == comparison.arm;
        reference_tied += arm_[end] == comparison.reference;
      }
      const double beaten[] = {
          (reference_below + reference_tied / 2) / sizes_[comparison.reference],
          (arm_below + arm_tied / 2) / sizes_[comparison.arm]};
      for (std::size_t i = begin; i < end; ++i)
        out[outcomes_.rows[i]] = beaten[arm_[i] == comparison.reference];
      arm_below += arm_tied;
      reference_below += reference_tied;
    }
  }

 private:
  Sorted outcomes_;
  std::vector<std::uint32_t> arm_;
  Vector sizes_;
};

void require_some_losses(const Comparison& comparison, double plain, double adjusted) {
  if (std::min(plain, adjusted) > 1e-12 && std::max(plain, adjusted) < 1 - 1e-12) return;
  throw Refusal("all_wins",
                "In " + comparison_named(comparison.arm, comparison.reference, "vs") +
                    " one arm wins every pair, or does so after adjustment, so there is no "
                    "interval. Use a re-randomization test, or fewer covariates.",
                {comparison.arm});
}

void put_on_scale(const std::string& scale, const Estimate& chances, Findings& findings) {
  const std::size_t size = chances.value.size();
  Vector values = chances.value;
  Matrix slopes = identity(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    if (scale == "win_odds") {
      slopes(i, i) = 1 / squared(1 - values[i]);
      values[i] /= 1 - values[i];
    } else if (scale == "net_benefit") {
      slopes(i, i) = 2;
      values[i] = 2 * values[i] - 1;
    }
  }
  findings.effects.estimate = {values, delta_method(chances.covariance, slopes)};
  findings.effects.is_ratio = scale == "win_odds";
  if (scale != "win_odds") findings.bounds = Bounds{scale == "net_benefit" ? -1.0 : 0.0, 1};
  findings.constants.reset();
}

Findings compare_ranks(const Call& call) {
  const Part& part = call.patients.whole();
  const std::size_t arms = call.patients.arms;
  const auto comparisons = against(call.request.position("reference"), arms);
  const Ranking ranking(part, arms);
  const LinearAdjustment adjustment(call);
  const Buffer placements(part.count);
  const PatientNumbers numbers{placements.data()};

  Findings findings;
  Vector chances, errors;
  // Only the correlations of several comparisons need it.
  Matrix influence(comparisons.size(), comparisons.size() > 1 ? part.count : 0);
  for (const Comparison& comparison : comparisons) {
    const auto [arm, reference] = comparison;
    ranking.write_placements(comparison, placements.data());
    const CellTable table = adjustment.table(numbers);
    const AdjustedMeans adjusted = adjustment.means(numbers, table);
    const Estimate difference = contrast(adjusted.estimate, Contrast::difference, {comparison});
    const double plain = table.without_strata().mean(0, reference)[0];
    require_some_losses(comparison, plain, plain + difference.value[0]);
    if (influence.cols() > 0) {
      const Matrix by_arm = adjustment.by_patient(numbers, adjusted, true);
      for (std::size_t i = 0; i < part.count; ++i)
        influence(chances.size(), i) = by_arm(arm, i) - by_arm(reference, i);
    }
    chances.push_back(plain + difference.value[0]);
    errors.push_back(std::sqrt(difference.covariance(0, 0)));
    if (chances.size() == comparisons.size()) findings = adjustment.findings(numbers, adjusted);
  }
  put_on_scale(call.request.text("contrast"), {chances, covariance_from(errors, influence)},
               findings);
  return findings;
}

ROBINCAR_EARLY const Registered ranks_endpoint({
    "mann-whitney",
    compare_ranks,
    Gives::comparisons,
    {{"outcome", Takes::ranks, "the outcome"}},
    adjustment_options({covariates_option()}),
    adjustment_variances(),
    {"probability", "win_odds", "net_benefit"},
});

}  // namespace
}  // namespace robincar::detail
