#pragma once

/// The C++ interface of robincar. A typical analysis:
///
///     robincar::CellTable table(strata, arms, /*features=*/arms);
///     table.add({count, outcome, {mu0, mu1}, arm, stratum});  // once for each chunk
///     auto joint = table.transformed(robincar::calibrate(table, robincar::Calibration::joint));
///     auto means = robincar::estimate(joint, robincar::Scheme::permuted_block);
///     auto effect = robincar::contrast(means, robincar::Contrast::difference);
///
/// Bad input throws `robincar::Error`. There is no global state: calls on different objects, and
/// const calls on one, may run at the same time.

#include "robincar/assignment.hpp"
#include "robincar/calibration.hpp"
#include "robincar/cell_table.hpp"
#include "robincar/contrast.hpp"
#include "robincar/error.hpp"
#include "robincar/estimate.hpp"
