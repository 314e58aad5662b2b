#pragma once

// What pickles store of the core's work. Its names and shapes must keep their meaning.

#include "convert.hpp"
#include "request/findings.hpp"

namespace robincar::bindings {

// A table's counts, means and co-moments, as arrays of strata by arms.
py::tuple table_state(const CellTable& table);
CellTable table_from(const py::tuple& state);

// The tables from which arm means can go on without their rows; None for other findings.
py::object findings_state(const Findings& findings);
// They serve only as the earlier findings of another request.
Findings findings_from(const py::dict& state, Scheme scheme);

}  // namespace robincar::bindings
