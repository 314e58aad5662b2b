#pragma once

// A result borrows its rows, so it must notice when their owner has changed them.

#include "adjust/adjustment.hpp"

namespace robincar::detail {

// Throws unless the pass still gives this table, but for rounding.
void require_table(const TableSource& source, const TablePass& pass, const CellTable& expected);

}  // namespace robincar::detail
