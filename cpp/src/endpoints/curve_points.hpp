#pragma once

// Adjusted survival curves at many times, and the times at which they come to a half. Each time is
// adjusted by itself. Its limits are S to the power exp(+-z se / (S log S)).

#include "endpoints/kaplan_meier.hpp"
#include "endpoints/linear_adjustment.hpp"

namespace robincar::detail {

constexpr std::size_t most_curve_times = 150;

// Each arm's survival, by time.
using CurvePoints = std::map<double, Estimate>;

// Every time of an event, in order.
Vector event_times(const KaplanMeier& curves);
// At most so many, evenly by rank, with the first and the last.
Vector evenly_spread(const Vector& times, std::size_t most);

// The same at every time, and for whole curves as for one time.
LinearAdjustment curve_adjustment(const Call& call, const KaplanMeier& curves);

// The times ascend.
CurvePoints curve_points(const Call& call, const KaplanMeier& curves, const Vector& times);

// Each has a row for each time and a column for each arm.
struct Bands {
  Matrix survival, se, lower, upper;
};

// An adjusted curve can rise a little, or pass 0 or 1. These take its lowest value so far, within
// those bounds. The limits are made on the log(-log) scale, as in SAS. They belong to their own
// time's estimate, so that no other time changes them.
Bands bands_of(const Matrix& estimates, const Matrix& variances, double level);
Bands bands_of(const CurvePoints& points, double level);

// A row for each arm: where its curve, its lower limit and its upper limit come to a half.
Matrix median_times(const Call& call, const KaplanMeier& curves, CurvePoints points, double level);

// About arms with few events by this time, or few patients still at risk.
std::vector<Warning> warnings_at(double time, const Vector& events, const Vector& at_risk);

}  // namespace robincar::detail
