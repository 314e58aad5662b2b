#include "endpoints/kaplan_meier.hpp"

#include "adjust/adjustment.hpp"
#include "rows/checks.hpp"
#include "rows/columns.hpp"
#include "rows/sorting.hpp"

namespace robincar::detail {
namespace {

// Adds a cell of `from` to `to`, with `shift + factor * outcome` in place of its outcome.
void add_rescaled(const CellTable& from, std::size_t from_stratum, std::size_t stratum,
                  std::size_t arm, double shift, double factor, CellTable& to) {
  if (from.count(from_stratum, arm) == 0) return;
  const std::size_t width = from.width();
  Vector mean(from.mean(from_stratum, arm), from.mean(from_stratum, arm) + width);
  Vector comoment(from.comoment(from_stratum, arm),
                  from.comoment(from_stratum, arm) + width * width);
  mean[0] = shift + factor * mean[0];
  for (std::size_t j = 0; j < width; ++j) {
    comoment[j] *= factor;
    comoment[j * width] *= factor;
  }
  to.add(stratum, arm, from.count(from_stratum, arm), mean.data(), comoment.data());
}

}  // namespace

std::size_t KaplanMeier::Curve::step_at(double at) const {
  return static_cast<std::size_t>(std::upper_bound(time.begin() + 1, time.end(), at) -
                                  time.begin()) -
         1;
}

KaplanMeier::KaplanMeier(const Rows& rows, const Column& event, std::size_t arms)
    : curves_(arms),
      arm_(all_codes(rows.arm, rows.count, arms, "arm")),
      step_(rows.count),
      martingale_(rows.count) {
  Sorted timed = sorted_times(rows.outcome, rows.count);
  tolerance_ = timed.tolerance;
  // The arm and the event together, in the order of time: one scattered read in place of two.
  std::vector<std::uint32_t> status = all_codes(event, rows.count, 2, "event"), ordered(rows.count);
  Vector at_risk(arms);
  for (std::size_t i = 0; i < rows.count; ++i) {
    status[i] += 2 * arm_[i];
    ++at_risk[arm_[i]];
  }
  for (std::size_t i = 0; i < rows.count; ++i) ordered[i] = status[timed.rows[i]];
  for (std::size_t a = 0; a < arms; ++a) {
    for (Vector* column : {&curves_[a].time, &curves_[a].events_so_far, &curves_[a].survival,
                           &curves_[a].drift, &curves_[a].follow_up})
      column->reserve(static_cast<std::size_t>(at_risk[a]) + 1);
  }

  Vector events(arms), jump(arms);
  for (std::size_t begin = 0, end = 0; begin < rows.count; begin = end) {
    for (; end < rows.count && timed.values[end] == timed.values[begin]; ++end)
      events[ordered[end] / 2] += ordered[end] % 2;
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t a = ordered[i] / 2;
      Curve& curve = curves_[a];
      if (events[a] > 0) {
        const double left = at_risk[a] - events[a];
        // When the last patients have their events the curve is 0, and nobody influences it.
        jump[a] = left > 0 ? 1 / left : 0;
        curve.time.push_back(timed.values[i]);
        curve.events_so_far.push_back(curve.events_so_far.back() + events[a]);
        curve.survival.push_back(curve.survival.back() * left / at_risk[a]);
        curve.drift.push_back(curve.drift.back() + jump[a] * events[a] / at_risk[a]);
        events[a] = 0;
      }
      --at_risk[a];
      curve.follow_up.push_back(timed.values[i]);
      // To spare memory, the martingale and the step overwrite the time and status just used.
      timed.values[i] = (ordered[i] % 2) * jump[a] - curve.drift.back();
      ordered[i] = static_cast<std::uint32_t>(curve.time.size() - 1);
    }
  }
  // Scattered writes overlap only in a loop of their own.
  for (std::size_t i = 0; i < rows.count; ++i) step_[timed.rows[i]] = ordered[i];
  for (std::size_t i = 0; i < rows.count; ++i) martingale_[timed.rows[i]] = timed.values[i];
}

std::size_t KaplanMeier::smallest_arm() const {
  std::size_t smallest = size();
  for (const Curve& curve : curves_) smallest = std::min(smallest, curve.follow_up.size());
  return smallest;
}

std::optional<double> tied_to(const Vector& times, double time, double tolerance) {
  const auto later = std::upper_bound(times.begin(), times.end(), time + tolerance);
  if (later != times.begin() && time - later[-1] <= tolerance) return later[-1];
  // Times that were stored in single precision are rounded more coarsely.
  const double single = static_cast<float>(std::min(time, 1e38));
  if (time <= 1e38 && std::binary_search(times.begin(), times.end(), single)) return single;
  return {};
}

double KaplanMeier::tied(double time) const {
  Vector candidates;
  for (const Curve& curve : curves_) {
    if (const auto same = tied_to(curve.follow_up, time, tolerance_)) candidates.push_back(*same);
  }
  std::sort(candidates.begin(), candidates.end());
  return tied_to(candidates, time, tolerance_).value_or(time);
}

void KaplanMeier::survival_values(double time, double* out) const {
  std::vector<std::size_t> last;
  for (const Curve& curve : curves_) last.push_back(curve.step_at(time));
  for (std::size_t i = 0; i < size(); ++i) {
    const Curve& curve = curves_[arm_[i]];
    const std::size_t step = last[arm_[i]];
    // Indexing spares a branch that cannot be predicted.
    const double either[] = {-curve.drift[step], martingale_[i]};
    const double martingale = either[step_[i] <= step];
    out[i] = curve.survival[step] * (1 - static_cast<double>(curve.follow_up.size()) * martingale);
  }
}

void KaplanMeier::restricted_mean_values(double horizon, double* out) const {
  struct Weights {
    // The area from a step to the horizon, and the sum of each earlier drift times its own area.
    double area, drift;
  };
  std::vector<std::vector<Weights>> by_arm;
  for (const Curve& curve : curves_) {
    std::vector<Weights>& steps = by_arm.emplace_back(curve.step_at(horizon) + 2);
    // One more, at the horizon, serves the patients who pass it.
    const std::size_t last = steps.size() - 1;
    const auto step_area = [&](std::size_t s) {
      return curve.survival[s] * ((s + 1 < last ? curve.time[s + 1] : horizon) - curve.time[s]);
    };
    for (std::size_t s = last; s-- > 0;) steps[s].area = steps[s + 1].area + step_area(s);
    for (std::size_t s = 0; s < last; ++s)
      steps[s + 1].drift = steps[s].drift + curve.drift[s] * step_area(s);
  }
  for (std::size_t i = 0; i < size(); ++i) {
    const std::vector<Weights>& steps = by_arm[arm_[i]];
    const Weights& on_leaving = steps[std::min<std::size_t>(step_[i], steps.size() - 1)];
    const double martingale = martingale_[i] * on_leaving.area - on_leaving.drift;
    out[i] = steps[0].area - static_cast<double>(curves_[arm_[i]].follow_up.size()) * martingale;
  }
}

// A patient's martingale stops when they leave, and those still at risk share one. So the patients
// are tabulated once, by the first of the times at which they have left.
std::vector<CellTable> KaplanMeier::survival_tables(const Vector& times, Rows rows,
                                                    std::size_t strata,
                                                    const Execution& execution) const {
  require(rows.count == size() && std::is_sorted(times.begin(), times.end()),
          "the times must ascend");
  const std::size_t arms = curves_.size(), features = rows.features.size();
  std::vector<std::vector<std::uint32_t>> period(arms);
  for (std::size_t a = 0; a < arms; ++a) {
    for (std::size_t j = 0; j <= times.size(); ++j) {
      period[a].resize(j < times.size() ? curves_[a].step_at(times[j]) + 1 : curves_[a].time.size(),
                       static_cast<std::uint32_t>(j));
    }
  }
  const auto stratum = all_codes(rows.stratum, size(), strata, "stratum");
  std::vector<std::int32_t> group(size());
  for (std::size_t i = 0; i < size(); ++i)
    group[i] = static_cast<std::int32_t>(period[arm_[i]][step_[i]] * strata + stratum[i]);
  rows.outcome = martingale_.data();
  rows.stratum = group.data();
  const CellTable by_period =
      answer({(times.size() + 1) * strata, arms, features}, rows, {}, execution);

  std::vector<CellTable> tables(times.size(), CellTable(strata, arms, features));
  CellTable left(strata, arms, features), staying = left;
  for (std::size_t j = 0, back = times.size() - 1; j < times.size(); ++j, --back) {
    for (std::size_t a = 0; a < arms; ++a) {
      const Curve& curve = curves_[a];
      const auto patients = static_cast<double>(curve.follow_up.size());
      const double early = curve.survival[curve.step_at(times[j])];
      const std::size_t step = curve.step_at(times[back]);
      const double late = curve.survival[step] * (1 + patients * curve.drift[step]);
      for (std::size_t z = 0; z < strata; ++z) {
        add_rescaled(by_period, j * strata + z, z, a, 0, 1, left);
        add_rescaled(left, z, z, a, early, -early * patients, tables[j]);
        add_rescaled(by_period, (back + 1) * strata + z, z, a, 0, 0, staying);
        add_rescaled(staying, z, z, a, late, 0, tables[back]);
      }
    }
  }
  return tables;
}

}  // namespace robincar::detail
