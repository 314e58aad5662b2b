#include "endpoints/curve_points.hpp"

#include <set>

#include "endpoints/follow_up.hpp"

namespace robincar::detail {
namespace {

// With this many patients in the smallest arm for each parameter, and a tenth as many for each
// stratum, leaving one out changes a standard error by under 0.1%. One pass then serves all times.
constexpr std::size_t ample_patients = 1000;
constexpr double most_table_values = 1 << 25;
constexpr double half_with_rounding = 0.5 + 1e-12;

bool has_ample_patients(const Call& call, const KaplanMeier& curves, std::size_t covariates) {
  const std::size_t smallest = curves.smallest_arm();
  return smallest >= ample_patients * (1 + covariates) &&
         10 * smallest >= ample_patients * call.patients.strata;
}

bool one_pass_serves(const Call& call, const KaplanMeier& curves, std::size_t times) {
  const Patients& patients = call.patients;
  const std::size_t covariates = LinearAdjustment(call).covariates();
  const double values = static_cast<double>(times * patients.strata * patients.arms) *
                        squared(static_cast<double>(1 + covariates));
  return has_ample_patients(call, curves, covariates) && values < most_table_values;
}

std::pair<double, double> survival_limits(double estimate, double margin) {
  // Rounding can leave a curve without events just under 1.
  if (estimate > 1e-12 && estimate < 1 - 1e-12) {
    const double power = std::exp(-margin / (estimate * std::log(estimate)));
    return {std::pow(estimate, power), std::pow(estimate, 1 / power)};
  }
  const double within = std::round(std::clamp(estimate, 0.0, 1.0));
  return {std::max(within - margin, 0.0), std::min(within + margin, 1.0)};
}

// The first of the points at which an arm's curve, lower limit or upper limit is at most a half.
std::optional<std::size_t> crossing(const Bands& bands, std::size_t arm, std::size_t line) {
  const Matrix& values = line == 0 ? bands.survival : line == 1 ? bands.lower : bands.upper;
  for (std::size_t t = 0; t < values.rows(); ++t) {
    // A curve that has come to 0 has no upper limit there.
    const bool is_defined = line < 2 || bands.survival(t, arm) > 0;
    if (values(t, arm) <= half_with_rounding && is_defined) return t;
  }
  return {};
}

Vector times_of(const CurvePoints& points) {
  Vector times;
  for (const auto& point : points) times.push_back(point.first);
  return times;
}

// Some of the events' times between each crossing and the point before it.
Vector times_to_fill(const Call& call, const KaplanMeier& curves, const Vector& steps,
                     const Vector& times, const Bands& bands) {
  std::set<std::size_t> crossings;
  for (std::size_t a = 0; a < bands.survival.cols(); ++a) {
    for (std::size_t line = 0; line < 3; ++line) {
      if (const auto t = crossing(bands, a, line); t > 0u) crossings.insert(*t);
    }
  }
  const bool is_cheap = one_pass_serves(call, curves, most_curve_times * crossings.size());
  Vector between;
  for (const std::size_t t : crossings) {
    const Vector gap(std::upper_bound(steps.begin(), steps.end(), times[t - 1]),
                     std::lower_bound(steps.begin(), steps.end(), times[t]));
    for (const double time : evenly_spread(gap, is_cheap ? most_curve_times : 4))
      between.push_back(time);
  }
  return between;
}

}  // namespace

Vector event_times(const KaplanMeier& curves) {
  Vector times;
  for (const KaplanMeier::Curve& curve : curves.curves()) {
    Vector both;
    std::set_union(times.begin(), times.end(), curve.time.begin() + 1, curve.time.end(),
                   std::back_inserter(both));
    times = std::move(both);
  }
  return times;
}

Vector evenly_spread(const Vector& times, std::size_t most) {
  if (times.size() <= most) return times;
  const double step = static_cast<double>(times.size() - 1) / static_cast<double>(most - 1);
  Vector chosen;
  for (std::size_t i = 0; i < most; ++i)
    chosen.push_back(
        times[static_cast<std::size_t>(std::nearbyint(static_cast<double>(i) * step))]);
  return chosen;
}

LinearAdjustment curve_adjustment(const Call& call, const KaplanMeier& curves) {
  LinearAdjustment adjustment(call);
  adjustment.forgo_small_sample();
  if (has_ample_patients(call, curves, adjustment.covariates()))
    adjustment.use_variance(Variance::influence,
                            "the trial is too large for leaving out to matter");
  return adjustment;
}

CurvePoints curve_points(const Call& call, const KaplanMeier& curves, const Vector& times) {
  const Patients& patients = call.patients;
  const LinearAdjustment adjustment = curve_adjustment(call, curves);
  Vector tied;
  for (const double time : times) tied.push_back(curves.tied(time));
  CurvePoints points;
  if (one_pass_serves(call, curves, times.size()) && std::is_sorted(tied.begin(), tied.end())) {
    const auto tables = curves.survival_tables(tied, timed_rows(patients.whole()), patients.strata,
                                               patients.execution);
    for (std::size_t t = 0; t < times.size(); ++t) {
      const auto numbers = [&] {
        Vector values(curves.size());
        curves.survival_values(tied[t], values.data());
        return values;
      };
      points[times[t]] = adjustment.means(numbers, tables[t]).estimate;
    }
    return points;
  }
  const Buffer values(curves.size());
  const PatientNumbers numbers{values.data()};
  for (std::size_t t = 0; t < times.size(); ++t) {
    if (patients.execution.poll) patients.execution.poll();
    curves.survival_values(tied[t], values.data());
    points[times[t]] = adjustment.means(numbers, adjustment.table(numbers)).estimate;
  }
  return points;
}

Bands bands_of(const Matrix& estimates, const Matrix& variances, double level) {
  require(estimates.rows() == variances.rows() && estimates.cols() == variances.cols(),
          "each estimate needs a variance");
  const double z = critical_value({level}, 1);
  Bands bands{estimates, estimates, estimates, estimates};
  for (std::size_t a = 0; a < estimates.cols(); ++a) {
    double survival = 1;
    for (std::size_t t = 0; t < estimates.rows(); ++t) {
      survival = std::clamp(estimates(t, a), 0.0, survival);
      const double error = std::sqrt(std::max(variances(t, a), 0.0));
      bands.survival(t, a) = survival;
      bands.se(t, a) = error;
      std::tie(bands.lower(t, a), bands.upper(t, a)) = survival_limits(estimates(t, a), z * error);
    }
  }
  return bands;
}

Bands bands_of(const CurvePoints& points, double level) {
  std::vector<Vector> estimates, variances;
  const std::size_t arms = points.begin()->second.value.size();
  for (const auto& point : points) {
    estimates.push_back(point.second.value);
    Vector& diagonal = variances.emplace_back();
    for (std::size_t a = 0; a < arms; ++a) diagonal.push_back(point.second.covariance(a, a));
  }
  return bands_of(from_rows(estimates, arms), from_rows(variances, arms), level);
}

Matrix median_times(const Call& call, const KaplanMeier& curves, CurvePoints points, double level) {
  const Vector steps = event_times(curves), ends = ends_of(curves);
  while (true) {
    const Vector between =
        times_to_fill(call, curves, steps, times_of(points), bands_of(points, level));
    if (between.empty()) break;
    points.merge(curve_points(call, curves, between));
  }
  const Vector times = times_of(points);
  const Bands bands = bands_of(points, level);
  Matrix medians(ends.size(), 3);
  for (std::size_t a = 0; a < ends.size(); ++a) {
    const KaplanMeier::Curve& curve = curves.curves()[a];
    for (std::size_t line = 0; line < 3; ++line) {
      const auto t = crossing(bands, a, line);
      double time = t ? times[*t] : NAN;
      // As in R and SAS, a curve that rests at a half has its median in the middle of that step.
      if (t && line == 0 && std::abs(bands.survival(*t, a) - 0.5) <= 1e-12) {
        const std::size_t next = curve.step_at(time) + 1;
        time = (time + (next < curve.time.size() ? curve.time[next] : curve.follow_up.back())) / 2;
      }
      medians(a, line) = time <= ends[a] ? time : NAN;
    }
  }
  return medians;
}

std::vector<Warning> warnings_at(double time, const Vector& events, const Vector& at_risk) {
  std::vector<Warning> warnings;
  if (const auto warning = too_few_warning(events, "events")) warnings.push_back(*warning);
  if (const auto warning = too_few_warning(at_risk, "patients at risk at " + number_text(time)))
    warnings.push_back(*warning);
  return warnings;
}

}  // namespace robincar::detail
