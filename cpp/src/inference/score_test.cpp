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
      adjusted_[k] = means.covariance(arms[k], arms[k]);
      unadjusted_[k] =
          outcome_variance(observed, are_rates_) / (are_rates_ ? sizes_[k] : sizes_[k] - 1);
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

  // A null ratio is given by its logarithm.
  double statistic(double null) const {
    const double ratio = is_ratio_ ? std::exp(null) : 1, difference = is_ratio_ ? 0 : null;
    const double excess = means_[1] - ratio * means_[0] - difference;
    if (excess == 0) return 0;
    const Two likeliest = means_under_null(means_, sizes_, are_rates_, ratio, difference);
    double variance = outcome_variance(likeliest[1], are_rates_) / sizes_[1] +
                      squared(ratio) * outcome_variance(likeliest[0], are_rates_) / sizes_[0];
    if (!are_rates_) variance *= 1 + 1 / (sizes_[0] + sizes_[1] - 1);
    return excess / std::sqrt(variance * factor(ratio));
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
  Two means_, sizes_;
  // The variances of the means.
  Two adjusted_, unadjusted_;
  double between_;
};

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
  constexpr double unequal = 1.4, enough_events = 10;
  const auto [least, most] = std::minmax_element(sizes.begin(), sizes.end());
  const double mean = std::accumulate(events.begin(), events.end(), 0.0) /
                      std::accumulate(sizes.begin(), sizes.end(), 0.0);
  const bool are_rare = are_rates || mean <= 0.5;
  if (*most <= unequal * *least || *least * (are_rare ? mean : 1 - mean) >= enough_events - 1e-9)
    return {};
  return std::string("the arms are unequal, and the smallest expects under 10 ") +
         (are_rare ? "events" : "patients without an event");
}

JointTest joint_score_test(const Estimate& effects, const EventCounts& counts) {
  Estimate means = means_of(effects, counts);
  std::vector<std::size_t> arms;
  for (const auto& [arm, reference] : counts.comparisons) arms.insert(arms.end(), {arm, reference});
  std::sort(arms.begin(), arms.end());
  arms.erase(std::unique(arms.begin(), arms.end()), arms.end());

  // Every pair counts alike in the factor, so that it does not depend on the reference.
  double total = 0, size = 0, factors = 0, pairs = 0;
  for (const std::size_t a : arms) {
    if (counts.kind != Contrast::difference && counts.events[a] == 0) means.value[a] = 0;
    total += counts.sizes[a] * means.value[a];
    size += counts.sizes[a];
    for (const std::size_t b : arms) {
      if (b < a) factors += TwoArms(means, counts, {a, b}).factor(1);
      pairs += b < a;
    }
  }
  const double variance = outcome_variance(total / size, counts.are_rates) * factors / pairs *
                          (counts.are_rates ? 1 : size / (size - 1));
  means.covariance = Matrix(counts.sizes.size(), counts.sizes.size());
  for (const std::size_t a : arms) means.covariance(a, a) = variance / counts.sizes[a];
  return Effects{contrast(means, Contrast::difference, counts.comparisons)}.joint_test();
}

}  // namespace robincar::detail
