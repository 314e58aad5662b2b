#pragma once

// What a request uses each of a program's columns for. A program has no names for them, so the
// endpoint's first column is the trial's outcome, `event` is its event, and all others are
// covariates, given by position.

#include "embedding/trial_rows.hpp"
#include "request/declaration.hpp"
#include "robincar/arm_means.hpp"

namespace robincar::detail {

// One of the columns that the endpoint declares.
struct EndpointColumn {
  enum class Held { as_outcome, as_event, as_covariate };

  const char* name;
  bool is_binary;
  Held held;
  std::size_t covariate = 0;
};

struct Roles {
  // Refuses a field that names no suitable column, or that nothing would read.
  Roles(const TrialRows& trial, const Fields& request);

  bool uses_event() const;
  // Each once. A further calibration only appends to them.
  Positions used_covariates() const;

  std::vector<EndpointColumn> outcomes;
  // Those that are adjusted for without a working model, and those that each calibration adds.
  Positions adjusted_for;
  std::vector<Positions> calibrated_on;
  std::optional<std::vector<ModelTerm>> model;
  Positions predictions;
  std::optional<std::size_t> fold, observed;
  // With `observed`. Without it, the model's terms are the design's factors.
  std::optional<std::vector<ModelTerm>> missing_model;
  // For repeated visits: each one's outcome, and if any is missed, whether each was observed. Then
  // the further columns that follow those in a part.
  Positions visits, observed_at_visits, after_visits;
  bool needs_memory;
};

}  // namespace robincar::detail
