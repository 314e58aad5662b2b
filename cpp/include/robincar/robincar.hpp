#pragma once

/// The C++ interface of robincar. A logistic analysis with joint calibration:
///
///     robincar::TrialData trial({/*arms=*/2, robincar::Scheme::permuted_block, {sites}, {0}},
///                               {count, outcome, arm, {site}, {age}});
///     auto means = robincar::glm_means(trial, {robincar::Distribution::binomial, {{0}}});
///     auto table = means.calibrated(robincar::Calibration::joint).contrast().table();
///
/// Every analysis, with any contrast and test, can also be asked for by name: see request.hpp.
/// For one pass over predictions of your own, in parts that merge, see cell_table.hpp.
///
/// Bad input throws `robincar::Error`. There is no global state: calls on different objects, and
/// const calls on one, may run at the same time.

#include "robincar/arm_means.hpp"
#include "robincar/assignment.hpp"
#include "robincar/calibration.hpp"
#include "robincar/cell_table.hpp"
#include "robincar/contrast.hpp"
#include "robincar/endpoints.hpp"
#include "robincar/error.hpp"
#include "robincar/estimate.hpp"
#include "robincar/inference.hpp"
#include "robincar/request.hpp"
#include "robincar/trial.hpp"
