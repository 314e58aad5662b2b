#pragma once

// Python's columns as the core's patients.

#include "convert.hpp"
#include "request/patients.hpp"

namespace robincar::bindings {

// A trial's number of arms and of strata, its scheme, and each stratum's levels.
using TrialShape = std::tuple<std::size_t, std::size_t, Scheme, Matrix>;

// `open` gives what the parts hold, and then either the only part or a function that answers
// passes. What it gave is kept in `held`, which must outlive the patients.
Patients patients_from(const TrialShape& shape, const py::object& open, py::object& held,
                       unsigned threads);

}  // namespace robincar::bindings
