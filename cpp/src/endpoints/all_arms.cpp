#include "endpoints/all_arms.hpp"

#include <numeric>
#include <utility>

#include "robincar/contrast.hpp"
#include "rows/columns.hpp"
#include "rows/sorting.hpp"

namespace robincar::detail {
namespace {

// Adds the covariance of how a total falls to arms that have these shares.
void add_shares(double spread, const double* counts, Matrix& covariance) {
  const double all = std::accumulate(counts, counts + covariance.rows(), 0.0);
  for (std::size_t a = 0; a < covariance.rows(); ++a) {
    for (std::size_t b = 0; b < covariance.rows(); ++b)
      covariance(a, b) += spread * counts[a] / all * ((a == b) - counts[b] / all);
  }
}

double variance_of_all_differences(const Matrix& covariance) {
  double sum = 0;
  for (std::size_t a = 0; a < covariance.rows(); ++a) {
    for (std::size_t b = 0; b < a; ++b)
      sum += covariance(a, a) + covariance(b, b) - 2 * covariance(a, b);
  }
  return sum;
}

}  // namespace

// A patient's score is their event less their cumulative hazard. At a time of d events among Y
// patients at risk, the totals gain the covariance of a total whose spread is d (Y - d) / (Y - 1).
PooledScores logrank_scores(const Rows& rows, const Column& event, std::size_t arms,
                            std::size_t strata) {
  const Sorted timed = sorted_times(rows.outcome, rows.count);
  const auto arm = all_codes(rows.arm, rows.count, arms, "arm");
  const auto had_event = all_codes(event, rows.count, 2, "event");
  const auto stratum = all_codes(rows.stratum, rows.count, strata, "stratum");
  PooledScores pooled{Vector(rows.count), {Vector(arms), Matrix(arms, arms)}};
  Matrix at_risk(strata, arms);
  Vector all = code_counts(stratum, strata), events(strata), hazard(strata);
  for (std::size_t i = 0; i < rows.count; ++i) ++at_risk(stratum[i], arm[i]);
  for (std::size_t begin = 0, end = 0; begin < rows.count; begin = end) {
    for (; end < rows.count && timed.values[end] == timed.values[begin]; ++end)
      events[stratum[timed.rows[end]]] += had_event[timed.rows[end]];
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t row = timed.rows[i], z = stratum[row];
      if (events[z] > 0) {
        add_shares(events[z] * (all[z] - events[z]) / std::max(all[z] - 1, 1.0), at_risk.row(z),
                   pooled.totals.covariance);
        hazard[z] += events[z] / all[z];
        events[z] = 0;
      }
      pooled.scores[row] = had_event[row] - hazard[z];
      pooled.totals.value[arm[row]] += pooled.scores[row];
      --at_risk(z, arm[row]);
      --all[z];
    }
  }
  return pooled;
}

PooledScores rank_scores(const Rows& rows, std::size_t arms) {
  const Sorted outcomes = sorted(rows.outcome, rows.count);
  Vector scores(rows.count);
  for (std::size_t begin = 0, end = 0; begin < rows.count; begin = end) {
    while (end < rows.count && outcomes.values[end] == outcomes.values[begin]) ++end;
    const double rank = static_cast<double>(begin + end) / static_cast<double>(2 * rows.count);
    for (std::size_t i = begin; i < end; ++i) scores[outcomes.rows[i]] = rank - 0.5;
  }
  const Rows scored{rows.count, scores.data(), {}, rows.arm, {}};
  const Estimate totals = permuted_totals(answer({1, arms, 0}, scored, {}, {1, {}}));
  return {std::move(scores), totals};
}

Matrix robust_rank_covariance(const Rows& rows, std::size_t arms) {
  const Sorted outcomes = sorted(rows.outcome, rows.count);
  const auto arm = all_codes(rows.arm, rows.count, arms, "arm");
  const auto patients = static_cast<double>(rows.count);
  CellTable moves(1, arms, arms - 1);
  const Matrix no_spread(arms, arms);
  Vector below(arms), tied(arms), move(arms);
  for (std::size_t begin = 0, end = 0; begin < rows.count; begin = end) {
    for (; end < rows.count && outcomes.values[end] == outcomes.values[begin]; ++end)
      ++tied[arm[outcomes.rows[end]]];
    for (std::size_t b = 0; b < arms; ++b) {
      if (tied[b] == 0) continue;
      for (std::size_t a = 0; a < arms; ++a) move[a] = -(below[a] + tied[a] / 2) / patients;
      move[b] += static_cast<double>(begin + end) / (2 * patients);
      moves.add(0, b, tied[b], move.data(), no_spread.data());
    }
    for (std::size_t a = 0; a < arms; ++a) below[a] += std::exchange(tied[a], 0);
  }
  Matrix covariance(arms, arms);
  for (std::size_t b = 0; b < arms; ++b) {
    add_multiple(1 / (1 - 1 / moves.count(0, b)), moves.comoment(0, b), covariance.size(),
                 covariance.data());
  }
  return covariance;
}

Estimate permuted_totals(const CellTable& table) {
  const CellTable strata = table.without_arms();
  const Matrix counts = counts_of(table);
  Estimate totals{Vector(table.arms()), Matrix(table.arms(), table.arms())};
  for (std::size_t z = 0; z < table.strata(); ++z) {
    const double size = strata.count(z, 0);
    if (size < 2) continue;
    for (std::size_t a = 0; a < table.arms(); ++a)
      totals.value[a] += counts(z, a) * (*table.mean(z, a) - *strata.mean(z, 0));
    add_shares(*strata.comoment(z, 0) * size / (size - 1), counts.row(z), totals.covariance);
  }
  return totals;
}

JointTest test_of_totals(Estimate totals) {
  // An arm that met no other in a risk set or stratum says nothing.
  std::vector<Vector> informative;
  for (std::size_t a = 0; a < totals.value.size(); ++a) {
    if (totals.covariance(a, a) > 0) informative.emplace_back(totals.value.size())[a] = 1;
  }
  if (informative.empty()) return {0, totals.value.size() - 1, 1};
  informative.pop_back();
  const Matrix chosen = from_rows(informative, totals.value.size());
  return Effects{{product(chosen, totals.value), delta_method(totals.covariance, chosen)}}
      .joint_test();
}

JointTest adjusted_test(Estimate totals, const Vector& sizes, const Estimate& plain,
                        const Estimate& adjusted) {
  const std::size_t arms = sizes.size();
  const double mean = dot(sizes.data(), adjusted.value.data(), arms) /
                      std::accumulate(sizes.begin(), sizes.end(), 0.0);
  for (std::size_t a = 0; a < arms; ++a) totals.value[a] = sizes[a] * (adjusted.value[a] - mean);
  const double before = variance_of_all_differences(plain.covariance);
  const double after = variance_of_all_differences(adjusted.covariance);
  Matrix shrunk(arms, arms);
  add_multiple(before > 0 && after > 0 ? after / before : 1, totals.covariance, shrunk);
  return test_of_totals({totals.value, shrunk});
}

}  // namespace robincar::detail
