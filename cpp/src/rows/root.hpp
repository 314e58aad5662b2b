#pragma once

#include <cmath>
#include <functional>

namespace robincar::detail {

struct Evaluated {
  double at, value;
};

// The root of `function` between two points where its signs differ, by the method of Anderson and
// Bjorck. It needs few evaluations, each of which may be a pass over the rows.
inline double find_root(const std::function<double(double)>& function, Evaluated kept,
                        Evaluated latest, double tolerance) {
  for (int step = 0; step < 200 && latest.value != 0; ++step) {
    const double move = latest.value * (kept.at - latest.at) / (latest.value - kept.value);
    if (std::abs(move) <= tolerance) return latest.at + move;
    const Evaluated next{latest.at + move, function(latest.at + move)};
    if ((next.value > 0) != (latest.value > 0)) {
      kept = latest;
    } else {
      const double shrinkage = 1 - next.value / latest.value;
      kept.value *= shrinkage > 0.01 ? shrinkage : 0.5;
    }
    latest = next;
  }
  return latest.at;
}

}  // namespace robincar::detail
