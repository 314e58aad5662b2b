#pragma once

// What a fit asks of the rows. Whoever holds them answers for each part, and merges the answers.

#include <functional>
#include <optional>

#include "glm/fitted_passes.hpp"
#include "rows/intake.hpp"

namespace robincar::detail {

// X'WX of a fit, with the parameters that it kept.
struct Information {
  Solver solver(const Execution& execution = {}) const;

  Layout layout;
  Matrix kept;
  NormalEquations equations;
};

// What is to be fitted.
struct Problem {
  Layout layout;
  Family family;
  bool estimate_theta = false;
  Summary outcome;
};

struct ModelPass {
  // Each stands for the function of the rows that has its name.
  enum class Kind { starting, scoring, fitted_range, theta_score, gradient, score_products, pilot };

  Kind kind = Kind::scoring;
  Fit fit = {};
  // For a starting pass: the tangent of the link at the mean outcome.
  double intercept = 0, slope = 0;
  // For score products. With the information, scores are divided by one minus their leverage.
  std::vector<Matrix> directions = {};
  std::optional<Information> information = {};
  // For a pilot, which one part may answer for all.
  std::optional<Problem> problem = {};
};

struct ModelSums {
  void merge(const ModelSums& other);

  NormalEquations equations = {};
  Matrix sums = {};
  // Of the fitted means.
  double lowest = 0, highest = 0;
  std::optional<Fit> pilot = {};
};

ModelSums answer(const ModelPass& pass, const ModelRows& rows, const Execution& execution,
                 ModelBlock* whole = nullptr);

// Answers a pass for all of a trial's patients.
using ModelSource = std::function<ModelSums(const ModelPass&)>;

// For rows in memory, which must outlive it. Rows that fit in one block are sorted only once.
ModelSource passes_over(const ModelRows& rows, const Execution& execution);

}  // namespace robincar::detail
