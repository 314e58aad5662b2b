#pragma once

// A least-squares fit as a linear map of the outcomes.

#include "glm/fitting.hpp"

namespace robincar::detail {

// For each arm, the matrix that takes a patient's columns to their coordinates q under that arm.
// Outcomes y give the prediction q' sum(q_i y_i), where each q_i is under the patient's own arm.
std::vector<Matrix> directions_of(const FittedGlm& glm);

// A row for each of the model's columns, with the values of some consecutive patients.
Matrix expanded_columns(const ModelRows& rows, std::size_t begin, std::size_t count);

}  // namespace robincar::detail
