#include "endpoints/risk_sets.hpp"

#include <numeric>

#include "rows/columns.hpp"
#include "rows/sorting.hpp"

namespace robincar::detail {

RiskSets::RiskSets(const Rows& rows, const Column& event, std::size_t strata)
    : arm_(rows.count), event_(rows.count), order_(rows.count) {
  require(rows.count > 0, "there are no patients");
  std::vector<std::uint32_t> stratum(rows.count);
  read_codes(rows.arm, 0, rows.count, 2, "arm", arm_.data());
  read_codes(event, 0, rows.count, 2, "event", event_.data());
  read_codes(rows.stratum, 0, rows.count, strata, "stratum", stratum.data());

  std::vector<std::size_t> next(strata + 1);
  for (const std::uint32_t z : stratum) ++next[z + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<double> times(rows.count);
  const Sorted timed = sorted_times(rows.outcome, rows.count);
  for (std::size_t i = rows.count; i-- > 0;) {
    const std::size_t row = timed.rows[i];
    times[next[stratum[row]]] = timed.values[i];
    order_[next[stratum[row]]++] = row;
  }

  for (std::size_t i = 0; i < rows.count; ++i) {
    const std::size_t row = order_[i];
    if (i == 0 || stratum[row] != stratum[order_[i - 1]]) {
      groups_.push_back({i, i, true, {0, 0}, {0, 0}});
    } else if (times[i] != times[i - 1]) {
      const Group later = groups_.back();
      groups_.push_back({i, i, false, {later.at_risk[0], later.at_risk[1]}, {0, 0}});
    }
    Group& group = groups_.back();
    ++group.end;
    ++group.at_risk[arm_[row]];
    group.events[arm_[row]] += event_[row];
  }
}

Score RiskSets::score(double log_ratio) const {
  const double ratio = std::exp(log_ratio);
  Score total;
  for (const Group& group : groups_) {
    const double events = group.events[0] + group.events[1];
    if (events == 0) continue;
    const double risk = group.at_risk[0] + ratio * group.at_risk[1];
    const double share0 = group.at_risk[0] / risk, share1 = ratio * group.at_risk[1] / risk;
    total.value += group.events[1] * share0 - group.events[0] * share1;
    total.information += events * share0 * share1;
  }
  return total;
}

double RiskSets::logrank_variance() const {
  double variance = 0;
  for (const Group& group : groups_) {
    const double events = group.events[0] + group.events[1];
    const double all = group.at_risk[0] + group.at_risk[1];
    if (all < 2) continue;
    variance +=
        events * (group.at_risk[0] / all) * (group.at_risk[1] / all) * (all - events) / (all - 1);
  }
  return variance;
}

// Newton's method, kept inside a bracket. The score falls as the ratio grows.
double RiskSets::solve(double target) const {
  double most = 0, least = 0;
  for (const Group& group : groups_) {
    if (group.at_risk[0] > 0) most += group.events[1];
    if (group.at_risk[1] > 0) least -= group.events[0];
  }
  if (most == least) return NAN;
  if (target >= most) return -HUGE_VAL;
  if (target <= least) return HUGE_VAL;
  double below = -100, above = 100, root = 0;
  for (int step = 0; step < 200; ++step) {
    const Score at = score(root);
    (at.value > target ? below : above) = root;
    const double change = (at.value - target) / at.information;
    if (std::abs(change) < 1e-12) return root + change;
    root = root + change > below && root + change < above ? root + change : (below + above) / 2;
  }
  return root;
}

std::vector<double> RiskSets::risks(double log_ratio, const double* log_risks) const {
  std::vector<double> values(size());
  for (std::size_t i = 0; i < size(); ++i)
    values[i] = log_ratio * arm_[i] + (log_risks ? log_risks[i] : 0);
  // Only ratios of risks matter. The floor keeps a risk set from vanishing.
  const double largest = *std::max_element(values.begin(), values.end());
  for (double& value : values) value = std::exp(std::max(value - largest, -600.0));
  return values;
}

double RiskSets::residuals(double log_ratio, const double* log_risks, double* out) const {
  const std::vector<double> risk = risks(log_ratio, log_risks);
  // For each group: arm 1's share of the risk, and the step of the baseline hazard.
  std::vector<double> shares(groups_.size()), steps(groups_.size());
  double total = 0, treated = 0;
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const Group& group = groups_[g];
    if (group.latest) total = treated = 0;
    for (std::size_t i = group.begin; i < group.end; ++i) {
      total += risk[order_[i]];
      treated += risk[order_[i]] * arm_[order_[i]];
    }
    shares[g] = treated / total;
    steps[g] = (group.events[0] + group.events[1]) / total;
  }
  double score = 0, expected[2] = {0, 0};
  for (std::size_t g = groups_.size(); g-- > 0;) {
    const Group& group = groups_[g];
    expected[0] -= steps[g] * shares[g];
    expected[1] += steps[g] * (1 - shares[g]);
    for (std::size_t i = group.begin; i < group.end; ++i) {
      const std::size_t row = order_[i];
      const double observed = event_[row] * (arm_[row] - shares[g]);
      out[row] = observed - risk[row] * expected[arm_[row]];
      score += observed;
    }
    if (group.latest) expected[0] = expected[1] = 0;
  }
  return score;
}

CoxStep RiskSets::cox_step(const Matrix& covariates, const double* log_risks,
                           const Execution& execution) const {
  require(covariates.rows() == size(), "each patient needs covariates");
  const std::size_t width = covariates.cols();
  const std::vector<double> risk = risks(0, log_risks);
  CoxStep step{0, std::vector<double>(width), Matrix(width, width)};
  // Of the risk set, weighted by risk: its total, mean and centred co-moments.
  double total = 0;
  std::vector<double> mean(width), deviation(width);
  Matrix spread(width, width);
  for (const Group& group : groups_) {
    if (group.latest) total = 0, spread = Matrix(width, width);
    for (std::size_t i = group.begin; i < group.end; ++i) {
      const double patient_risk = risk[order_[i]],
                   weight = patient_risk * (total / (total + patient_risk));
      total += patient_risk;
      for (std::size_t j = 0; j < width; ++j) {
        deviation[j] = covariates(order_[i], j) - mean[j];
        mean[j] += patient_risk / total * deviation[j];
        for (std::size_t k = 0; k <= j; ++k) spread(j, k) += weight * deviation[j] * deviation[k];
      }
      if (execution.poll && i % 1024 == 0) execution.poll();
    }
    for (std::size_t i = group.begin; i < group.end; ++i) {
      if (!event_[order_[i]]) continue;
      step.log_likelihood += std::log(risk[order_[i]] / total);
      for (std::size_t j = 0; j < width; ++j) step.score[j] += covariates(order_[i], j) - mean[j];
    }
    const double events = group.events[0] + group.events[1];
    for (std::size_t j = 0; events > 0 && j < width; ++j) {
      for (std::size_t k = 0; k <= j; ++k) {
        step.information(k, j) = step.information(j, k) += events * (spread(j, k) / total);
      }
    }
  }
  return step;
}

}  // namespace robincar::detail
