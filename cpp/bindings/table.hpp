#pragma once

#include "adjust/adjustment.hpp"
#include "convert.hpp"

namespace robincar::bindings {

Matrix counts_of(const CellTable& table);

// A table's counts, means and co-moments, as arrays of strata by arms. Pickles store these.
py::tuple table_state(const CellTable& table);
CellTable table_from(const py::tuple& state);

TableSource table_source(const py::object& source, unsigned threads);

}  // namespace robincar::bindings
