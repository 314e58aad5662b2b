#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "robincar/rows.hpp"
#include "robincar/scheme.hpp"

namespace robincar {

/// What a trial's columns hold. Arms and levels are integer codes from 0.
struct TrialShape {
  /// Every arm needs patients.
  std::size_t arms = 2;
  Scheme scheme = Scheme::simple;
  /// The number of levels of each factor that the design stratifies or minimizes on. The strata are
  /// the combinations that occur.
  std::vector<std::size_t> strata_levels = {};
  /// For each covariate: 0 if it holds numbers, or else the number of its levels.
  std::vector<std::size_t> covariate_levels = {};
};

/// Some or all of a trial's patients. No value may be missing.
struct PatientColumns {
  std::size_t count = 0;
  /// For a time to an event, the time.
  Column outcome = {};
  Column arm = {};
  /// One for each of the design's factors.
  std::vector<Column> strata = {};
  std::vector<Column> covariates = {};
  /// For a time to an event: 1 for the event, 0 for censoring.
  Column event = {};
  /// Optional: a baseline quantity that is added to a GLM's linear predictor.
  Column offset = {};
};

/// Sets `chunk` to the chunk with this index and returns true, or returns false after the last.
/// Each pass over the trial asks for the chunks in order from 0, on the thread that called the
/// analysis, and must get the same patients. A chunk's arrays must last until the next call.
using ChunkReader = std::function<bool(std::size_t index, PatientColumns& chunk)>;

namespace detail {
class TrialRows;
}

/// A trial's patients, read once to check them and to find the strata. Copies share those findings.
/// The arrays, or the reader, must outlive it and every `ArmMeans` that is still to be calibrated.
class TrialData {
 public:
  TrialData(const TrialShape& shape, const PatientColumns& patients,
            const Execution& execution = {});
  TrialData(const TrialShape& shape, const ChunkReader& read, const Execution& execution = {});

  const TrialShape& shape() const;
  /// For the library's own use.
  const detail::TrialRows& rows() const { return *rows_; }

 private:
  std::shared_ptr<const detail::TrialRows> rows_;
};

}  // namespace robincar
