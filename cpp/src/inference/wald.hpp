#pragma once

// Wald's test z = (estimate - null) / se, and the interval estimate +- critical se. A ratio has
// both on the log scale. The joint test is z' R^+ z, with the correlations' pseudo-inverse.

#include <optional>

#include "robincar/contrast.hpp"
#include "robincar/inference.hpp"

namespace robincar::detail {

inline bool is_ratio(Contrast kind) {
  return kind == Contrast::ratio || kind == Contrast::odds_ratio ||
         kind == Contrast::geometric_ratio;
}

// The effects on the scale of their tests: for ratios, that of the logarithm.
Estimate on_test_scale(const Effects& effects);

// As `Effects::table`. A host with a simultaneous method of its own gives its `critical` value.
std::vector<Inference> wald_table(const Effects& effects, const Hypothesis& hypothesis,
                                  std::optional<double> critical);

// The score test of differences or ratios of proportions, and the intervals that invert it. `sizes`
// holds each arm's patients.
std::vector<Inference> score_table(const Estimate& means, const std::vector<double>& sizes,
                                   Contrast kind, const std::vector<Comparison>& comparisons,
                                   const Hypothesis& hypothesis);

double critical_value(const Hypothesis& hypothesis, std::size_t comparisons);
double p_value(double statistic, const Hypothesis& hypothesis);
void adjust_p_values(Multiplicity multiplicity, std::vector<Inference>& table);

// Contrasts of arm means, checked against the outcomes. `constants` holds the outcome of each arm
// in which it does not vary, and NaN for the others.
Effects compare_means(const Estimate& means, const std::vector<double>& constants, Contrast kind,
                      const std::vector<Comparison>& comparisons);

// Each other arm, in order, with the reference.
std::vector<Comparison> against(std::size_t reference, std::size_t arms);

}  // namespace robincar::detail
