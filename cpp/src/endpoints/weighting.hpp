#pragma once

// Doubly robust means, where outcomes are missing at random. With m the prediction and p the chance
// of having an outcome, an arm's estimate is the mean of m over everyone, plus the arm's mean of
// (observed / p) (y - m). Its variance counts the coefficients of both models.

#include "endpoints/gaps.hpp"

namespace robincar::detail {

// A model's rows for the patients who have an outcome.
class ObservedRows {
 public:
  explicit ObservedRows(const Part& part);
  ObservedRows(const ObservedRows&) = delete;

  // Their places among all the patients.
  std::vector<std::size_t> places;
  ModelRows rows;

 private:
  Column kept_values(const Column& column, std::size_t count);
  Column kept_codes(const Column& column, std::size_t count, std::size_t levels);

  std::vector<Vector> values_;
  std::vector<std::vector<std::int32_t>> codes_;
};

// A working GLM that was fitted to those patients, and weighed.
struct ObservedFit {
  const ObservedRows& observed;
  const FittedGlm& glm;
};

void require_outcomes_in_each_arm(const Patients& patients);

// The part's given predictions are the working model's, whether or not it was fitted here. `range`
// is what the model's family allows the outcome.
Gaps weighted_gaps(const Patients& patients, const Part& part, std::optional<ObservedFit> fit,
                   Bounds range);

// By default, having an outcome is modelled on the arm and the design's factors. This says whether
// the arms are large enough for each to have its own effects of those.
bool has_patients_for_each_level(double smallest_arm, const Matrix& levels);

}  // namespace robincar::detail
