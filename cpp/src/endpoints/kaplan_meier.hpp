#pragma once

// Kaplan and Meier's curve: with d events among Y at risk, S(t) is the product of 1 - d / Y over
// the times up to t. In an arm of n, a patient's number is that plus their influence on it:
//
//     S(t) (1 - n M(t)),  where M(t) sums ([their event] - d / Y) / (Y - d) while they are at risk.

#include <cstdint>
#include <optional>

#include "robincar/cell_table.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

// The one of some ascending times that differs from `time` only by rounding, if any does.
std::optional<double> tied_to(const Vector& times, double time, double tolerance);

class KaplanMeier {
 public:
  // Each vector has a value for each time of an event, after one for the start.
  struct Curve {
    // The last step at or before this time.
    std::size_t step_at(double time) const;

    Vector time{0}, events_so_far{0}, survival{1};
    // Greenwood's sum of d / (Y (Y - d)).
    Vector drift{0};
    // Every patient's time, in order.
    Vector follow_up;
  };

  // The rows' outcome is the time.
  KaplanMeier(const Rows& rows, const Column& event, std::size_t arms);

  const std::vector<Curve>& curves() const { return curves_; }
  std::size_t size() const { return arm_.size(); }
  std::size_t smallest_arm() const;

  // The patients' time that this one differs from only by rounding; or else itself.
  double tied(double time) const;
  double tolerance() const { return tolerance_; }

  // These write a value for each patient. Their mean in an arm is its estimate.
  void survival_values(double time, double* out) const;
  void restricted_mean_values(double horizon, double* out) const;
  // The table of the survival values at each of some ascending times, from one pass over the rows.
  std::vector<CellTable> survival_tables(const Vector& times, Rows rows, std::size_t strata,
                                         const Execution& execution) const;

 private:
  double tolerance_;
  std::vector<Curve> curves_;
  std::vector<std::uint32_t> arm_;
  // For each patient: the last step at which they were at risk, and their martingale from then on.
  // That is 1 / (Y - d) if the step was their event, less the drift.
  std::vector<std::uint32_t> step_;
  Vector martingale_;
};

}  // namespace robincar::detail
