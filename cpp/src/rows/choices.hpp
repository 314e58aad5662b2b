#pragma once

// The name of each choice, in the order of its enumeration.

#include <array>
#include <string>

#include "robincar/assignment.hpp"
#include "robincar/calibration.hpp"
#include "robincar/contrast.hpp"
#include "robincar/endpoints.hpp"
#include "robincar/family.hpp"
#include "robincar/inference.hpp"

namespace robincar::detail {

constexpr auto names_of(Scheme) {
  return std::array{"simple", "permuted_block", "minimization", "biased_coin", "urn"};
}
constexpr auto names_of(Imbalance) { return std::array{"range", "sd"}; }
constexpr auto names_of(Calibration) {
  return std::array{"strata", "linear", "joint", "common_slope"};
}
constexpr auto names_of(Variance) {
  return std::array{"decomposed",      "residual",    "within-arm",      "influence",
                    "leave-one-out",   "conditional", "conditional-hc0", "conditional-hc1",
                    "conditional-hc3", "auto",        "small-sample"};
}
constexpr auto names_of(Contrast) {
  return std::array{"difference", "ratio",          "odds_ratio",
                    "log_ratio",  "log_odds_ratio", "geometric_ratio"};
}
constexpr auto names_of(Distribution) {
  return std::array{"gaussian",          "binomial", "poisson",
                    "negative_binomial", "gamma",    "inverse_gaussian"};
}
constexpr auto names_of(Link) {
  return std::array{"identity", "log",     "logit",          "probit",
                    "cloglog",  "inverse", "inverse_square", "sqrt"};
}
constexpr auto names_of(Alternative) { return std::array{"two-sided", "greater", "less"}; }
constexpr auto names_of(Multiplicity) { return std::array{"none", "bonferroni", "holm"}; }
constexpr auto names_of(RiskVariance) {
  return std::array{"auto", "ate", "mgr", "gr", "sato", "leave-one-out"};
}
constexpr auto names_of(SurvivalVariance) {
  return std::array{"auto", "published", "leave-one-out"};
}

template <class Choice>
std::string name_of(Choice choice) {
  return names_of(choice).at(static_cast<std::size_t>(choice));
}

}  // namespace robincar::detail
