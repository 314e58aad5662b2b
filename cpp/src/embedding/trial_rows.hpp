#pragma once

// The intake of C and C++ programs: what Python's Trial does for frames.

#include <optional>
#include <unordered_map>

#include "robincar/trial.hpp"
#include "rows/dense.hpp"
#include "rows/intake.hpp"

namespace robincar::detail {

// Some or all of a program's patients, with each one's stratum.
struct Chunk : PatientColumns {
  std::vector<std::int32_t> stratum = {};
};

// What the first reading of a trial learns of a covariate.
struct CovariateProfile {
  bool is_factor() const { return level_count > 0; }

  // As the trial's shape gives it: 0 for numbers.
  std::size_t level_count = 0;
  // A factor's levels that some patient has.
  std::vector<std::uint32_t> levels = {};
  Summary numbers = {};
};

class TrialRows {
 public:
  TrialRows(const TrialShape& trial_shape, const ChunkReader& read, bool in_memory,
            const Execution& how);

  // Null unless the patients were given in memory.
  const Chunk* whole() const { return whole_ ? &*whole_ : nullptr; }
  void for_each_chunk(const std::function<void(const Chunk&)>& visit) const;

  std::size_t strata() const { return stratum_codes_.size(); }

  TrialShape shape;
  Execution execution;
  Summary outcome;
  bool has_offset = false;
  // Each stratum's level of each of the design's factors. Without factors it has no columns.
  std::shared_ptr<const Matrix> strata_levels;
  std::vector<CovariateProfile> covariates;

 private:
  void survey(const PatientColumns& columns, std::vector<std::vector<bool>>& seen);
  std::vector<std::uint64_t> joint_levels(const PatientColumns& columns) const;
  Matrix levels_of_strata() const;
  Chunk with_strata(const PatientColumns& columns) const;

  ChunkReader read_;
  std::optional<Chunk> whole_;
  std::unordered_map<std::uint64_t, std::int32_t> stratum_codes_;
};

}  // namespace robincar::detail
