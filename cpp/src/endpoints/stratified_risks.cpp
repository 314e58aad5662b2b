#include "endpoints/stratified_risks.hpp"

#include "adjust/adjusted_means.hpp"
#include "adjust/aipw.hpp"
#include "inference/wald.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

struct Cell {
  Cell(const CellTable& table, std::size_t stratum, std::size_t arm)
      : n(table.count(stratum, arm)), risk(*table.mean(stratum, arm)) {}

  // Of the observed risk. One patient gives no unbiased estimate, and adds nothing.
  double variance(bool unbiased) const {
    return risk * (1 - risk) / (unbiased && n > 1 ? n - 1 : n);
  }

  double n, risk;
};

struct Stratum {
  double size() const { return arm.n + base.n; }
  double weight() const { return arm.n * base.n / size(); }
  double difference() const { return arm.risk - base.risk; }
  double variance(bool unbiased) const { return arm.variance(unbiased) + base.variance(unbiased); }

  std::size_t index;
  Cell arm, base;
};

// One arm against the reference.
struct Pair {
  Pair(const CellTable& table, std::size_t compared, std::size_t reference) : arm(compared) {
    for (std::size_t z = 0; z < table.strata(); ++z) {
      const Stratum stratum{z, {table, z, arm}, {table, z, reference}};
      in_arm += stratum.arm.n;
      patients += stratum.size();
      if (stratum.arm.n == 0 || stratum.base.n == 0) continue;
      strata.push_back(stratum);
      weight += stratum.weight();
      excess += stratum.weight() * stratum.difference();
    }
    if (weight == 0)
      throw Refusal("no_common_stratum",
                    "No stratum holds both arms of " + comparison_named(arm, reference, "vs") +
                        ". Use coarser strata.",
                    {arm});
  }
  double difference() const { return excess / weight; }

  std::size_t arm;
  std::vector<Stratum> strata;
  double in_arm = 0, patients = 0, weight = 0, excess = 0;
};

std::vector<Pair> pairs_with(const CellTable& table, std::size_t reference) {
  std::vector<Pair> pairs;
  for (const Comparison& comparison : against(reference, table.arms())) {
    pairs.emplace_back(table, comparison.arm, reference);
  }
  return pairs;
}

// The next three give a stratum's part of the variance of the weighted sum of differences.

double sato_part(const Stratum& s, double pooled) {
  const double tilt = (s.arm.n * (s.base.risk - 0.5) - s.base.n * (s.arm.risk - 0.5)) / s.size();
  const double discordance = s.arm.risk + s.base.risk - 2 * s.arm.risk * s.base.risk;
  return s.weight() * (pooled * tilt + discordance / 2);
}

// The weights are random, which matters as far as the strata's effects differ.
double weighting_part(const Stratum& s, const Pair& pair) {
  const double share = pair.in_arm / pair.patients, balance = share * (1 - share);
  const double pooled = pair.difference(), n = s.size();
  const double effect_squared = squared(s.difference()) - s.variance(true);
  const double distance_squared = effect_squared - 2 * s.difference() * pooled + squared(pooled);
  const double weight_variance = balance * (n - 1) / n * (n - 1 - (4 * n - 6) * balance);
  return squared(balance) * n * (effect_squared - squared(pooled)) +
         weight_variance * distance_squared;
}

// The estimate is the arm's coefficient in a regression on the arm and the strata. This is a cell's
// part of its variance: each patient's weight times their residual, inflated for their leverage.
struct CellInfluence {
  CellInfluence(const Stratum& s, const Pair& pair, bool in_arm) : cell(in_arm ? s.arm : s.base) {
    const double weight = in_arm ? s.base.n / s.size() : -s.arm.n / s.size();
    // A lone stratum's leverage on the arm would be complete.
    const double on_arm = std::min(squared(weight) / pair.weight, 0.25);
    factor = weight / std::sqrt(1 - 1 / s.size()) / (1 - on_arm / (1 - 1 / s.size()));
    mean = weight * (s.difference() - pair.difference());
  }

  double product(const CellInfluence& other) const {
    return cell.n * factor * other.factor * (cell.risk * (1 - cell.risk) + mean * other.mean);
  }

  Cell cell;
  double factor, mean;
};

double leave_one_out_part(const Stratum& s, const Pair& first, const Stratum& t,
                          const Pair& second) {
  const double of_reference =
      CellInfluence(s, first, false).product(CellInfluence(t, second, false));
  if (&first != &second) return of_reference;
  const CellInfluence of_arm(s, first, true);
  return of_reference + of_arm.product(of_arm);
}

double variance_part(const Stratum& s, const Pair& pair, RiskVariance form) {
  if (form == RiskVariance::sato) return sato_part(s, pair.difference());
  const double sampling = squared(s.weight()) * s.variance(form != RiskVariance::greenland_robins);
  return sampling + (form == RiskVariance::average_effect ? weighting_part(s, pair) : 0);
}

// The covariance of two weights through the reference's count n0, unbiased if that is Poisson:
// the alternating sum over k of (n0 choose k) times the k-th backward differences of the weights.
double weight_covariance(const Stratum& s, const Stratum& t) {
  double term = -squared(s.arm.n * t.arm.n) / (s.size() * t.size());
  double sum = 0;
  for (double k = 1; k <= s.base.n && std::abs(term) > 1e-16 * sum; ++k) {
    term *= -(s.base.n - k + 1) * k / ((s.size() - k) * (t.size() - k));
    sum += term;
  }
  return sum;
}

// Two comparisons share the reference's patients: their outcomes, and their effect on the weights.
double covariance_part(const Stratum& s, const Pair& first, const Stratum& t, const Pair& second,
                       RiskVariance form) {
  const double noise = s.base.variance(form != RiskVariance::greenland_robins);
  const double sampling = s.weight() * t.weight() * noise;
  if (form != RiskVariance::average_effect) return sampling;
  const double distances =
      (s.difference() - first.difference()) * (t.difference() - second.difference());
  return sampling + weight_covariance(s, t) * (distances - noise);
}

// The sum of part(s, t) over the strata that both comparisons use.
template <class Share>
double over_shared_strata(const Pair& first, const Pair& second, const Share& part) {
  double sum = 0;
  auto other = second.strata.begin();
  for (const Stratum& stratum : first.strata) {
    while (other != second.strata.end() && other->index < stratum.index) ++other;
    if (other != second.strata.end() && other->index == stratum.index) sum += part(stratum, *other);
  }
  return sum;
}

std::vector<Warning> table_warnings(const CellTable& table, const std::vector<Pair>& pairs) {
  std::vector<std::size_t> uses(table.strata()), lacking;
  for (const Pair& pair : pairs) {
    for (const Stratum& stratum : pair.strata) ++uses[stratum.index];
  }
  for (std::size_t z = 0; z < table.strata(); ++z) {
    if (uses[z] < pairs.size()) lacking.push_back(z);
  }
  const CellTable by_arm = table.without_strata();
  Vector sizes;
  for (std::size_t a = 0; a < table.arms(); ++a) sizes.push_back(by_arm.count(0, a));
  std::vector<Warning> warnings;
  if (const auto warning = few_events_warning(event_counts(by_arm), sizes))
    warnings.push_back(*warning);
  if (!lacking.empty())
    warnings.push_back(
        {"strata_without_weight",
         lacking_an_arm(lacking, table.strata()) + " They have no weight in its comparisons.",
         lacking});
  return warnings;
}

// Whether the variance misses more than a twentieth of the sampling error.
bool is_too_sparse(const std::vector<Pair>& pairs, RiskVariance form) {
  double whole = 0, missed = 0;
  for (const Pair& pair : pairs) {
    for (const Stratum& s : pair.strata) {
      for (const double n : {s.arm.n, s.base.n}) {
        const double part = squared(s.weight()) / n;
        whole += part;
        if (form == RiskVariance::greenland_robins || n == 1) missed += part / n;
      }
    }
  }
  return form != RiskVariance::sato && form != RiskVariance::leave_one_out && missed > 0.05 * whole;
}

// A common ratio is `above` over `below`.
struct RatioSums {
  RatioSums(const Pair& pair, bool of_odds) {
    double concordant_above = 0, mixed = 0, discordant_below = 0, of_risks = 0;
    for (const Stratum& s : pair.strata) {
      const double up = s.weight() * s.arm.risk * (of_odds ? 1 - s.base.risk : 1);
      const double down = s.weight() * s.base.risk * (of_odds ? 1 - s.arm.risk : 1);
      const double concordant = (s.arm.n * s.arm.risk + s.base.n * (1 - s.base.risk)) / s.size();
      const double pooled = (s.arm.n * s.arm.risk + s.base.n * s.base.risk) / s.size();
      above += up;
      below += down;
      concordant_above += concordant * up;
      mixed += concordant * down + (1 - concordant) * up;
      discordant_below += (1 - concordant) * down;
      of_risks += s.weight() * (pooled - s.arm.risk * s.base.risk);
    }
    log_variance = of_odds ? (concordant_above / squared(above) + mixed / (above * below) +
                              discordant_below / squared(below)) /
                                 2
                           : of_risks / (above * below);
  }

  double above = 0, below = 0, log_variance;
};

}  // namespace

std::string variance_title(RiskVariance form) {
  if (form == RiskVariance::greenland_robins) return "Greenland-Robins";
  if (form == RiskVariance::sato) return "Sato";
  return form == RiskVariance::leave_one_out ? "leave-one-out" : "modified Greenland-Robins";
}

Effects risk_differences(const CellTable& table, std::size_t reference, RiskVariance form) {
  const std::vector<Pair> pairs = pairs_with(table, reference);
  Effects result{{{}, Matrix(pairs.size(), pairs.size())}, false, table_warnings(table, pairs)};
  Matrix& covariance = result.estimate.covariance;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    result.estimate.value.push_back(pairs[i].difference());
    for (std::size_t j = 0; j <= i; ++j) {
      const double sum =
          over_shared_strata(pairs[i], pairs[j], [&](const Stratum& s, const Stratum& t) {
            if (form == RiskVariance::leave_one_out)
              return leave_one_out_part(s, pairs[i], t, pairs[j]);
            return i == j ? variance_part(s, pairs[i], form)
                          : covariance_part(s, pairs[i], t, pairs[j], form);
          });
      // As much as one discordant pair of patients adds. With few events, the residuals alone
      // would leave the variance too small, or zero.
      const double added = form == RiskVariance::leave_one_out && i == j ? 0.25 : 0;
      covariance(i, j) = covariance(j, i) = (sum + added) / (pairs[i].weight * pairs[j].weight);
    }
    if (covariance(i, i) < 0) {
      throw Refusal("negative_risk_variance",
                    "The " + variance_title(form) +
                        " variance is negative, as it can be in a very small trial. That of " +
                        option_named("estimand", "mh") + " with " +
                        option_named("variance", "mgr") + " cannot be.",
                    {pairs[i].arm});
    }
  }
  if (is_too_sparse(pairs, form)) {
    const char* sizes = form == RiskVariance::greenland_robins ? "few patients" : "one patient";
    const Matrix left_out =
        risk_differences(table, reference, RiskVariance::leave_one_out).estimate.covariance;
    const std::string advice =
        leave_one_out_advice(comparison_named(pairs[0].arm, reference, "-"),
                             std::sqrt(covariance(0, 0)), std::sqrt(left_out(0, 0)));
    result.warnings.push_back({"sparse_strata", "So many of the " + count_text(table.strata()) +
                                                    " strata have " + sizes +
                                                    " in an arm that the " + variance_title(form) +
                                                    " variance is too small." + advice});
  }
  return result;
}

Effects common_ratios(const CellTable& table, std::size_t reference, bool of_odds) {
  const std::vector<Pair> pairs = pairs_with(table, reference);
  Effects result{{{}, Matrix(pairs.size(), pairs.size())}, true, table_warnings(table, pairs)};
  std::vector<double>& ratios = result.estimate.value;
  Matrix& covariance = result.estimate.covariance;
  std::vector<RatioSums> sums;
  for (const Pair& pair : pairs) {
    const RatioSums& of_pair = sums.emplace_back(pair, of_odds);
    if (of_pair.above == 0 || of_pair.below == 0) {
      throw Refusal("ratio_not_finite",
                    "The common ratio of " + comparison_named(pair.arm, reference, "vs") +
                        " is zero or infinite, as when an arm has no events. Use the difference.",
                    {pair.arm});
    }
    ratios.push_back(of_pair.above / of_pair.below);
  }
  // Of the logarithm, by the reference's risk in a stratum.
  const auto slope = [&](const Stratum& s, std::size_t i) {
    const double odds_part = s.arm.risk + ratios[i] * (1 - s.arm.risk);
    return s.weight() * (of_odds ? odds_part : ratios[i]) / sums[i].above;
  };
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      covariance(i, j) = covariance(j, i) =
          ratios[i] * ratios[j] *
          over_shared_strata(pairs[i], pairs[j], [&](const Stratum& s, const Stratum& t) {
            return slope(s, i) * slope(t, j) * s.base.variance(true);
          });
    }
    covariance(i, i) = squared(ratios[i]) * sums[i].log_variance;
  }
  return result;
}

Effects excess_events(const CellTable& table, std::size_t reference) {
  const std::vector<Pair> pairs = pairs_with(table, reference);
  Effects result{{{}, Matrix(pairs.size(), pairs.size())}, false, table_warnings(table, pairs)};
  Matrix& covariance = result.estimate.covariance;
  // The variance of one outcome, if the two arms share it.
  const auto pooled_variance = [](const Stratum& s) {
    const double risk = (s.arm.n * s.arm.risk + s.base.n * s.base.risk) / s.size();
    return risk * (1 - risk) * s.size() / (s.size() - 1);
  };
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    result.estimate.value.push_back(pairs[i].excess);
    for (std::size_t j = 0; j <= i; ++j) {
      covariance(i, j) = covariance(j, i) =
          over_shared_strata(pairs[i], pairs[j], [&](const Stratum& s, const Stratum& t) {
            const double weight = i == j ? s.weight() : s.weight() * t.weight() / s.base.n;
            return weight * std::sqrt(pooled_variance(s) * pooled_variance(t));
          });
    }
    if (covariance(i, i) == 0) {
      throw Refusal("no_variation",
                    "The test of " + comparison_named(pairs[i].arm, reference, "vs") +
                        " is undefined: within each stratum, all patients have the same outcome.",
                    {pairs[i].arm});
    }
  }
  return result;
}

}  // namespace robincar::detail
