#include "endpoints/risk_sets.hpp"

#include <numeric>

#include "rows/columns.hpp"
#include "rows/sorting.hpp"

namespace robincar::detail {

RiskSets::RiskSets(const Rows& rows, const Column& event, std::size_t strata, Ties ties)
    : ties_(ties), arm_(rows.count), event_(rows.count), order_(rows.count) {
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

TiedEvents RiskSets::tied_events() const {
  TiedEvents total{0, 0};
  for (const Group& group : groups_) {
    const double events = group.events[0] + group.events[1];
    total.events += events;
    total.tied += events * (events - 1) / (group.at_risk[0] + group.at_risk[1]);
  }
  return total;
}

Score RiskSets::score(double log_ratio) const {
  const double ratio = std::exp(log_ratio);
  Score total;
  for (const Group& group : groups_) {
    const double events = group.events[0] + group.events[1], count = turns(events);
    for (double turn = 0; turn < count; ++turn) {
      const double risk0 = group.at_risk[0] - turn / count * group.events[0];
      const double risk1 = ratio * (group.at_risk[1] - turn / count * group.events[1]);
      const double share0 = risk0 / (risk0 + risk1), share1 = risk1 / (risk0 + risk1);
      total.value += (group.events[1] * share0 - group.events[0] * share1) / count;
      total.information += events / count * share0 * share1;
    }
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
  struct AtTime {
    // Arm 1's share of the risk.
    double share = 0;
    // By arm, what a unit of risk is expected to add to the score; and how much of that a patient
    // does not stay for, if their event is among these.
    double expected[2] = {0, 0}, missed[2] = {0, 0};
  };
  std::vector<AtTime> steps(groups_.size());
  double at_risk[2] = {0, 0};
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const Group& group = groups_[g];
    if (group.latest) at_risk[0] = at_risk[1] = 0;
    double failing[2] = {0, 0};
    for (std::size_t i = group.begin; i < group.end; ++i) {
      const std::size_t row = order_[i];
      at_risk[arm_[row]] += risk[row];
      failing[arm_[row]] += risk[row] * event_[row];
    }
    const double events = group.events[0] + group.events[1], count = turns(events);
    for (double turn = 0; turn < count; ++turn) {
      const double gone = turn / count, treated = at_risk[1] - gone * failing[1];
      const double total = at_risk[0] - gone * failing[0] + treated;
      steps[g].share += treated / total / count;
      for (const int arm : {0, 1}) {
        const double expected = events / count / total * (arm - treated / total);
        steps[g].expected[arm] += expected;
        steps[g].missed[arm] += gone * expected;
      }
    }
  }
  double score = 0, expected[2] = {0, 0};
  for (std::size_t g = groups_.size(); g-- > 0;) {
    const Group& group = groups_[g];
    for (const int arm : {0, 1}) expected[arm] += steps[g].expected[arm];
    for (std::size_t i = group.begin; i < group.end; ++i) {
      const std::size_t row = order_[i], arm = arm_[row];
      const double observed = event_[row] * (arm_[row] - steps[g].share);
      out[row] = observed - risk[row] * (expected[arm] - event_[row] * steps[g].missed[arm]);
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
