#include "mantel_haenszel.hpp"

#include "../checks.hpp"

namespace robincar::detail {
namespace {

double squared(double x) { return x * x; }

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
  Pair(const CellTable& table, std::size_t arm, std::size_t reference) {
    for (std::size_t z = 0; z < table.strata(); ++z) {
      const Stratum stratum{z, {table, z, arm}, {table, z, reference}};
      in_arm += stratum.arm.n;
      patients += stratum.size();
      if (stratum.arm.n == 0 || stratum.base.n == 0) continue;
      strata.push_back(stratum);
      weight += stratum.weight();
      excess += stratum.weight() * stratum.difference();
    }
    require(weight > 0, "no stratum holds both arms of a comparison");
  }
  double difference() const { return excess / weight; }

  std::vector<Stratum> strata;
  double in_arm = 0, patients = 0, weight = 0, excess = 0;
};

std::vector<Pair> pairs_with(const CellTable& table, std::size_t reference) {
  require(reference < table.arms(), "the reference is not an arm");
  std::vector<Pair> pairs;
  for (std::size_t arm = 0; arm < table.arms(); ++arm) {
    if (arm != reference) pairs.emplace_back(table, arm, reference);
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

double covariance(const Pair& first, const Pair& second, RiskVariance form) {
  double sum = 0;
  auto other = second.strata.begin();
  for (const Stratum& stratum : first.strata) {
    while (other != second.strata.end() && other->index < stratum.index) ++other;
    if (other == second.strata.end() || other->index != stratum.index) continue;
    sum += &first == &second ? variance_part(stratum, first, form)
                             : covariance_part(stratum, first, *other, second, form);
  }
  return sum / (first.weight * second.weight);
}

}  // namespace

Estimate mantel_haenszel(const CellTable& table, std::size_t reference, RiskVariance form) {
  const std::vector<Pair> pairs = pairs_with(table, reference);
  Estimate result{{}, Matrix(pairs.size(), pairs.size())};
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    result.value.push_back(pairs[i].difference());
    for (std::size_t j = 0; j <= i; ++j) {
      result.covariance(i, j) = result.covariance(j, i) = covariance(pairs[i], pairs[j], form);
    }
  }
  return result;
}

Estimate cochran_mantel_haenszel(const CellTable& table, std::size_t reference) {
  const std::vector<Pair> pairs = pairs_with(table, reference);
  Estimate result{{}, Matrix(pairs.size(), pairs.size())};
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    result.value.push_back(pairs[i].excess);
    for (const Stratum& s : pairs[i].strata) {
      const double risk = (s.arm.n * s.arm.risk + s.base.n * s.base.risk) / s.size();
      result.covariance(i, i) += s.arm.n * s.base.n * risk * (1 - risk) / (s.size() - 1);
    }
  }
  return result;
}

}  // namespace robincar::detail
