// At each time of d events among Y patients at risk, an arm with the share p of them expects d p.
// The observed less the expected have the covariance d (Y - d) / (Y - 1) (diag p - p p').

#include "endpoints/all_arms.hpp"

#include "rows/columns.hpp"
#include "rows/dense.hpp"
#include "rows/sorting.hpp"

namespace robincar::detail {

JointTest logrank_of_all_arms(const Rows& rows, const Column& event, std::size_t arms,
                              std::size_t strata) {
  const Sorted timed = sorted_times(rows.outcome, rows.count);
  const auto arm = all_codes(rows.arm, rows.count, arms, "arm");
  const auto had_event = all_codes(event, rows.count, 2, "event");
  const auto stratum = all_codes(rows.stratum, rows.count, strata, "stratum");
  // The last arm's score follows from the others'.
  Estimate scores{Vector(arms - 1), Matrix(arms - 1, arms - 1)};
  Matrix at_risk(strata, arms);
  Vector all(strata), events(strata);
  for (std::size_t end = rows.count, begin = end; end > 0; end = begin) {
    for (; begin > 0 && timed.values[begin - 1] == timed.values[end - 1]; --begin) {
      const std::size_t row = timed.rows[begin - 1];
      ++at_risk(stratum[row], arm[row]);
      ++all[stratum[row]];
      events[stratum[row]] += had_event[row];
      if (arm[row] + 1 < arms) scores.value[arm[row]] += had_event[row];
    }
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t z = stratum[timed.rows[i]];
      const double spread = events[z] * (all[z] - events[z]) / std::max(all[z] - 1, 1.0);
      for (std::size_t a = 0; events[z] > 0 && a + 1 < arms; ++a) {
        const double share = at_risk(z, a) / all[z];
        scores.value[a] -= events[z] * share;
        for (std::size_t b = 0; b + 1 < arms; ++b)
          scores.covariance(a, b) += spread * share * ((a == b) - at_risk(z, b) / all[z]);
      }
      events[z] = 0;
    }
  }
  return Effects{scores}.joint_test();
}

}  // namespace robincar::detail
