// The Mann-Whitney probability P that a patient of an arm has a higher outcome than one of the
// reference, with ties as half. A patient's placement is the share of the other arm that they beat.
// Its mean is P in the arm and 1 - P in the reference, and P varies as the difference of the two.
//
// The score test has Wilcoxon's variance, from the pooled ranks, times what adjustment does to P's.
// It is the default where most patients tie, since an arm may then show no spread by chance.

#include "adjust/aipw.hpp"
#include "endpoints/all_arms.hpp"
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

  // Of P if the two arms have one distribution; and whether most of their patients tie.
  std::pair<double, bool> pooled_variance(const Comparison& comparison) const {
    const double in_arm = sizes_[comparison.arm], in_reference = sizes_[comparison.reference];
    const double all = in_arm + in_reference;
    double most = 0, cubes = 0;
    for (std::size_t begin = 0, end = 0; begin < arm_.size(); begin = end) {
      double tied = 0;
      for (; end < arm_.size() && outcomes_.values[end] == outcomes_.values[begin]; ++end)
        tied += arm_[end] == comparison.arm || arm_[end] == comparison.reference;
      most = std::max(most, tied);
      cubes += tied * (tied * tied - 1);
    }
    return {(all + 1 - cubes / (all * (all - 1))) / (12 * in_arm * in_reference), 2 * most > all};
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

// The table's arm means with no adjustment or design, but the same form of the variance.
Estimate plain_means(const CellTable& table, Variance form) {
  const CellTable by_arm = table.without_strata();
  Estimate means = aipw_estimate(*without_model(by_arm).table, Scheme::simple, Variance::influence);
  for (std::size_t a = 0; form == Variance::leave_one_out && a < table.arms(); ++a)
    means.covariance(a, a) /= squared(1 - 1 / by_arm.count(0, a));
  return means;
}

// A standard error of the log odds that gives the same z for no effect as this one of P.
double on_log_odds(double chance, double error) {
  const double lead = 2 * chance - 1;
  return 4 * error * (lead == 0 ? 1 : std::atanh(lead) / lead);
}

// Kruskal and Wallis's test fails where the arms differ in spread, and the robust one in small
// trials and at a ceiling. So both must reject.
JointTest test_of_all_ranks(const Call& call, const LinearAdjustment& adjustment,
                            const Vector& sizes) {
  const Part& part = call.patients.whole();
  const Rows rows{part.count, part.outcomes[0], {}, part.arm, {}};
  const PooledScores pooled = rank_scores(rows, sizes.size());
  const PatientNumbers numbers{pooled.scores.data()};
  const CellTable table = adjustment.table(numbers);
  const AdjustedMeans adjusted = adjustment.means(numbers, table);
  const auto with_covariance = [&](const Matrix& covariance) {
    return adjusted_test({pooled.totals.value, covariance}, sizes,
                         plain_means(table, adjusted.variance), adjusted.estimate);
  };
  const JointTest permuted = with_covariance(pooled.totals.covariance);
  try {
    const JointTest robust = with_covariance(robust_rank_covariance(rows, sizes.size()));
    return robust.df == permuted.df && robust.p_value > permuted.p_value ? robust : permuted;
  } catch (const Error&) {
    // Arms without any spread leave the robust covariance singular.
    return permuted;
  }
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
  LinearAdjustment adjustment(call);
  adjustment.forgo_small_sample();
  const Buffer placements(part.count);
  const PatientNumbers numbers{placements.data()};

  Findings findings;
  Vector chances, errors, errors_under_null;
  bool has_ceiling = false;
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
    const auto [pooled, most_tie] = ranking.pooled_variance(comparison);
    const double before =
        contrast(plain_means(table, adjusted.variance), Contrast::difference, {comparison})
            .covariance(0, 0);
    const double factor = before > 0 ? difference.covariance(0, 0) / before : 1;
    errors_under_null.push_back(on_log_odds(chances.back(), std::sqrt(factor * pooled)));
    has_ceiling = has_ceiling || most_tie;
    if (chances.size() == comparisons.size()) findings = adjustment.findings(numbers, adjusted);
  }
  findings.errors_under_null = errors_under_null;
  if (has_ceiling)
    add_details(findings, {{"score_test_reason", "most patients share one outcome"}});
  if (!call.is_replicate && arms > 2)
    findings.joint_test = test_of_all_ranks(call, adjustment, findings.sizes);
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
