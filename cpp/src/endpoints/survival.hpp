#pragma once

// Times to an event. Each arm is compared with the reference on those two arms' patients.

#include <array>
#include <memory>
#include <optional>

#include "robincar/endpoints.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

enum class SurvivalMethod { logrank, hazard_ratio, log_hazard_ratio, cox_score };

constexpr auto names_of(SurvivalMethod) {
  return std::array{"logrank", "hazard_ratio", "log_hazard_ratio", "cox_score"};
}

struct FollowUp {
  // The outcome is the time, and the features are the covariates.
  Rows rows;
  Column event;
  std::size_t arms, strata;
  Scheme scheme;
  bool stratified;
  std::size_t reference;
  SurvivalVariance variance;
  // Each stratum's level of each of the design's factors.
  std::shared_ptr<const Matrix> levels;
  // The share of a pair that was allocated to the arm; by default the observed one.
  std::optional<double> share = {};
};

struct SurvivalEffects {
  // A warning's or refusal's `about` starts with the arm that is being compared.
  Effects effects;
  // Comparisons by patients; 0 outside the comparison.
  Matrix influence;
  bool leaves_out = false, by_main_effects = false;
};

SurvivalEffects compare_survival(const FollowUp& follow_up, SurvivalMethod method,
                                 const Execution& execution);

}  // namespace robincar::detail
