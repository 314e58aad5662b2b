#include "inference/score_test.hpp"

#include <functional>
#include <numeric>

#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// Where `is_inside` stops holding, on the way from `inside` to `outside`.
double boundary(const std::function<bool(double)>& is_inside, double inside, double outside) {
  for (int step = 0; step < 80; ++step) {
    const double middle = (inside + outside) / 2;
    if (middle == inside || middle == outside) break;
    (is_inside(middle) ? inside : outside) = middle;
  }
  return inside;
}

double outcome_variance(double mean, bool are_rates) {
  return std::max(are_rates ? mean : mean * (1 - mean), 0.0);
}

// Differences from a reference come from means that have the observed proportions' weighted mean.
Estimate means_behind(const Estimate& differences, const EventCounts& counts) {
  Matrix spread(counts.sizes.size(), differences.value.size());
  for (std::size_t i = 0; i < spread.cols(); ++i) spread(counts.comparisons.at(i).arm, i) = 1;
  Estimate means{product(spread, differences.value), delta_method(differences.covariance, spread)};
  double lacking = 0, patients = 0;
  for (std::size_t a = 0; a < spread.rows(); ++a) {
    lacking += counts.events[a] - counts.sizes[a] * means.value[a];
    patients += counts.sizes[a];
  }
  for (double& mean : means.value) mean += lacking / patients;
  return means;
}

Estimate means_of(const Estimate& effects, const EventCounts& counts) {
  const std::size_t arms = counts.sizes.size();
  const auto names_arms = [&](const Comparison& pair) {
    return std::max(pair.arm, pair.reference) < arms;
  };
  require(counts.events.size() == arms && counts.comparisons.size() == effects.value.size() &&
              std::all_of(counts.comparisons.begin(), counts.comparisons.end(), names_arms) &&
              (!counts.means || counts.means->value.size() == arms),
          "the counts do not fit the comparisons");
  return counts.means ? *counts.means : means_behind(effects, counts);
}

class TwoArms {
 public:
  TwoArms(const Estimate& means, const EventCounts& counts, const Comparison& comparison)
      : are_rates_(counts.are_rates),
        is_ratio_(counts.kind != Contrast::difference),
        between_(means.covariance(comparison.arm, comparison.reference)) {
    const std::size_t arms[] = {comparison.reference, comparison.arm};
    is_plain_ = !are_rates_ && counts.means;
    for (std::size_t k = 0; k < 2; ++k) {
      sizes_[k] = counts.sizes[arms[k]];
      const double observed = counts.events[arms[k]] / sizes_[k];
      // A model puts the mean of an arm without events near 0, but not at it.
      means_[k] = is_ratio_ && observed == 0 ? 0 : means.value[arms[k]];
      if (is_ratio_) means_[k] = std::max(means_[k], 0.0);
      // Strata that are allocated differently confound the observed proportions.
      observed_[k] = counts.means ? observed : std::clamp(means_[k], 0.0, 1.0);
      adjusted_[k] = means.covariance(arms[k], arms[k]);
      unadjusted_[k] =
          outcome_variance(observed_[k], are_rates_) / (are_rates_ ? sizes_[k] : sizes_[k] - 1);
      is_plain_ = is_plain_ && std::abs(means.value[arms[k]] - observed) <= 1e-12;
    }
    is_plain_ = is_plain_ && std::abs(between_) <= 1e-12 * (adjusted_[0] + adjusted_[1]);
  }

  double factor(double ratio) const {
    if (is_plain_ || !(unadjusted_[0] + unadjusted_[1] > 0)) return 1;
    const auto at = [&](double r) {
      return (adjusted_[1] - 2 * r * between_ + r * r * adjusted_[0]) /
             (unadjusted_[1] + r * r * unadjusted_[0]);
    };
    // An arm whose outcome does not vary cannot show that adjustment gained anything.
    if (!(unadjusted_[0] > 0 && unadjusted_[1] > 0)) return std::max(at(1), 1.0);
    return at(ratio) > 0 ? at(ratio) : 1;
  }

  // What each arm adds to the variance under a null. A null ratio is given by its logarithm.
  Two variances(double null) const {
    const double ratio = is_ratio_ ? std::exp(null) : 1;
    const Two likeliest =
        means_under_null(observed_, sizes_, are_rates_, ratio, is_ratio_ ? 0 : null);
    const double scale = factor(ratio) * (are_rates_ ? 1 : 1 + 1 / (sizes_[0] + sizes_[1] - 1));
    return {scale * squared(ratio) * outcome_variance(likeliest[0], are_rates_) / sizes_[0],
            scale * outcome_variance(likeliest[1], are_rates_) / sizes_[1]};
  }

  double statistic(double null) const {
    const double excess = means_[1] - (is_ratio_ ? std::exp(null) * means_[0] : means_[0] + null);
    const Two parts = variances(null);
    // Arms with no events at all can differ only by what a shared slope gave them.
    if (excess == 0 || (null == 0 && parts[0] + parts[1] == 0)) return 0;
    return excess / std::sqrt(parts[0] + parts[1]);
  }

  // On that scale: the lower limit for a `side` of -1, and the upper for 1.
  double limit(double side, double critical) const {
    // A one-sided level below a half puts the limit on the other side of the estimate.
    if (critical < 0) return limit(-side, -critical);
    const auto is_accepted = [&](double null) { return -side * statistic(null) < critical; };
    const double reach = is_ratio_ ? 50 : are_rates_ ? HUGE_VAL : 1;
    double inside = is_ratio_ ? std::log(means_[1] / means_[0]) : means_[1] - means_[0];
    inside = std::clamp(std::isnan(inside) ? 0 : inside, -reach, reach);
    double step = is_ratio_ ? 0.25 : 1 / std::min(sizes_[0], sizes_[1]);
    for (int doubling = 0; doubling < 200 && side * inside < reach; ++doubling, step *= 2) {
      const double next = std::clamp(inside + side * step, -reach, reach);
      if (!is_accepted(next)) return boundary(is_accepted, inside, next);
      inside = next;
    }
    return is_ratio_ ? side * HUGE_VAL : side * reach;
  }

 private:
  bool are_rates_, is_ratio_;
  // Whether the means are the observed proportions, with no credit for a design.
  bool is_plain_;
  Two means_, observed_, sizes_;
  // The variances of the means.
  Two adjusted_, unadjusted_;
  double between_;
};

// Arms that the comparisons link share one mean. Every pair of them counts alike in the factor, so
// that it does not depend on the reference.
JointTest test_of_no_effect(Estimate means, const EventCounts& counts) {
  const std::size_t arms = counts.sizes.size();
  std::vector<std::size_t> group(arms);
  std::iota(group.begin(), group.end(), 0);
  for (const auto& [arm, reference] : counts.comparisons)
    std::replace(group.begin(), group.end(), std::size_t{group[arm]},
                 std::size_t{group[reference]});

  Vector events(arms), sizes(arms), factors(arms), pairs(arms);
  for (std::size_t a = 0; a < arms; ++a) {
    events[group[a]] += counts.events[a];
    sizes[group[a]] += counts.sizes[a];
    for (std::size_t b = 0; b < a; ++b) {
      if (group[b] != group[a]) continue;
      factors[group[a]] += TwoArms(means, counts, {a, b}).factor(1);
      ++pairs[group[a]];
    }
  }
  means.covariance = Matrix(arms, arms);
  for (std::size_t a = 0; a < arms; ++a) {
    const std::size_t g = group[a];
    if (counts.kind != Contrast::difference && counts.events[a] == 0) means.value[a] = 0;
    if (pairs[g] == 0) continue;
    means.covariance(a, a) = outcome_variance(events[g] / sizes[g], counts.are_rates) * factors[g] /
                             pairs[g] * (counts.are_rates ? 1 : sizes[g] / (sizes[g] - 1)) /
                             counts.sizes[a];
  }
  return Effects{contrast(means, Contrast::difference, counts.comparisons)}.joint_test();
}

}  // namespace

Two means_under_null(const Two& observed, const Two& sizes, bool are_rates, double ratio,
                     double difference) {
  const double most = are_rates ? HUGE_VAL : 1;
  const Two means{std::clamp(observed[0], 0.0, most), std::clamp(observed[1], 0.0, most)};
  const auto slope = [&](std::size_t k, double mean) {
    return sizes[k] * (means[k] - mean) / outcome_variance(mean, are_rates);
  };
  // The log likelihood is concave in the reference's mean, and is greatest between the two values
  // that each arm alone would give it.
  const double by_arm = (means[1] - difference) / ratio;
  const double least = std::max({0.0, -difference / ratio, std::min(means[0], by_arm)});
  const double greatest = std::min({most, (most - difference) / ratio, std::max(means[0], by_arm)});
  const auto still_rises = [&](double mean) {
    return slope(0, mean) + ratio * slope(1, ratio * mean + difference) > 0;
  };
  const double reference = boundary(still_rises, least, std::max(least, greatest));
  return {reference, ratio * reference + difference};
}

std::vector<Inference> score_table(const Estimate& effects, const EventCounts& counts,
                                   const Hypothesis& hypothesis) {
  const Estimate means = means_of(effects, counts);
  const bool is_plain_ratio = counts.kind == Contrast::ratio;
  const Vector errors = standard_errors(effects);
  const Vector nulls = nulls_as_tested(hypothesis.null, errors.size(), is_plain_ratio);
  const double critical = critical_value(hypothesis, errors.size());
  const auto back = [&](double limit) { return is_plain_ratio ? std::exp(limit) : limit; };

  std::vector<Inference> table;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    require(counts.kind != Contrast::difference || counts.are_rates || std::abs(nulls[i]) < 1,
            "The null value of a difference of proportions must lie between -1 and 1.");
    const TwoArms arms(means, counts, counts.comparisons[i]);
    const Alternative sides = hypothesis.alternative;
    const double statistic = arms.statistic(nulls[i]);
    table.push_back({effects.value[i],
                     lacks_events(effects.value[i], is_plain_ratio) ? NAN : errors[i],
                     back(sides == Alternative::less ? -HUGE_VAL : arms.limit(-1, critical)),
                     back(sides == Alternative::greater ? HUGE_VAL : arms.limit(1, critical)),
                     statistic, p_value(statistic, hypothesis)});
  }
  adjust_p_values(hypothesis.multiplicity, table);
  return table;
}

std::string score_test_reason(const Vector& events, const Vector& sizes, bool are_rates) {
  constexpr double unequal = 1.4, ample_events = 10;
  const auto [least, most] = std::minmax_element(sizes.begin(), sizes.end());
  const double mean = std::accumulate(events.begin(), events.end(), 0.0) /
                      std::accumulate(sizes.begin(), sizes.end(), 0.0);
  const bool are_rare = are_rates || mean <= 0.5;
  const bool are_unequal = *most > unequal * *least;
  if (!are_unequal && sizes.size() == 2) return {};
  if (*least * (are_rare ? mean : 1 - mean) >= ample_events - 1e-9) return {};
  return std::string(are_unequal ? "the arms are unequal" : "there are three or more arms") +
         ", and the smallest expects under 10 " +
         (are_rare ? "events" : "patients without an event");
}

JointTest joint_score_test(const Estimate& effects, const EventCounts& counts, const Vector& null) {
  Estimate means = means_of(effects, counts);
  const std::size_t size = effects.value.size();
  const Vector nulls = nulls_as_tested(null, size, counts.kind == Contrast::ratio);
  if (std::count(nulls.begin(), nulls.end(), 0.0) == static_cast<std::ptrdiff_t>(size))
    return test_of_no_effect(std::move(means), counts);
  // The comparisons' own statistics, which are correlated through the arms that they share.
  Vector statistics;
  Matrix loadings(size, counts.sizes.size());
  for (std::size_t i = 0; i < size; ++i) {
    const TwoArms arms(means, counts, counts.comparisons[i]);
    const auto [of_reference, of_arm] = arms.variances(nulls[i]);
    const double share = of_arm + of_reference > 0 ? of_arm / (of_arm + of_reference) : 0.5;
    loadings(i, counts.comparisons[i].arm) = std::sqrt(share);
    loadings(i, counts.comparisons[i].reference) = -std::sqrt(1 - share);
    statistics.push_back(arms.statistic(nulls[i]));
  }
  return Effects{{statistics, product(loadings, transposed(loadings))}}.joint_test();
}

}  // namespace robincar::detail
