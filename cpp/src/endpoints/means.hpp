#pragma once

// Each arm's mean by AIPW: the mean of everyone's predictions under the arm, plus the mean residual
// of its own patients. The predictions are a GLM's, the user's, or all zero.

#include "endpoints/arm_findings.hpp"
#include "endpoints/predictor.hpp"

namespace robincar::detail {

struct MeansMemory : Memory {
  ModelWork work;
  // One for each repeat of cross-fitting; otherwise one.
  std::vector<AdjustedMeans> repeats;
  // How far the request has been carried out.
  bool is_unadjusted = false;
  std::size_t calibrations = 0;
  std::vector<Warning> warnings = {};
};

Findings arm_means(const Call& call);

}  // namespace robincar::detail
