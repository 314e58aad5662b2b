#pragma once

// The score test of two proportions or rates. Under a null difference d, or a null ratio r,
//
//     z = (m_1 - r m_0 - d) / sqrt(f (v_1 + r^2 v_0)),
//
// where m are the adjusted means, and v are the binomial or Poisson variances at the means that are
// likeliest under that null. The factor f is what the adjustment, the design and any overdispersion
// do to the variance. Without them it is 1, and the test is Miettinen and Nurminen's. The interval
// holds the nulls that the test does not reject.

#include <array>
#include <optional>

#include "inference/wald.hpp"

namespace robincar::detail {

// The events behind comparisons of proportions or rates.
struct EventCounts {
  // By arm. `sizes` are the patients with an outcome, or for rates the exposure.
  Vector events, sizes;
  bool are_rates;
  Contrast kind;
  std::vector<Comparison> comparisons;
  // Without them, the comparisons are differences from one reference.
  std::optional<Estimate> means = {};
};

// The reference's and then the arm's.
using Two = std::array<double, 2>;

// The likeliest means for which arm = ratio * reference + difference.
Two means_under_null(const Two& observed, const Two& sizes, bool are_rates, double ratio,
                     double difference);

std::vector<Inference> score_table(const Estimate& effects, const EventCounts& counts,
                                   const Hypothesis& hypothesis);

// Why the score test is the default of a difference, if it is. With few events, Wald's can reject
// 15% of true nulls between unequal arms, and 8% in a joint test of equal ones. It reads only the
// sizes and the pooled events.
std::string score_test_reason(const Vector& events, const Vector& sizes, bool are_rates);

// Of all the comparisons at once. Unadjusted and of no effect, it is Pearson's test with N - 1.
JointTest joint_score_test(const Estimate& effects, const EventCounts& counts, const Vector& null);

}  // namespace robincar::detail
