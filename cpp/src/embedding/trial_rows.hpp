#pragma once

// The intake of C and C++ programs: what Python's Trial does for frames.

#include <optional>
#include <unordered_map>

#include "robincar/trial.hpp"
#include "rows/dense.hpp"
#include "rows/intake.hpp"

namespace robincar::detail {

// A chunk, with each patient's stratum.
struct Part : PatientColumns {
  std::vector<std::int32_t> stratum = {};
};

class TrialRows {
 public:
  TrialRows(const TrialShape& trial_shape, const ChunkReader& read, bool in_memory,
            const Execution& how);

  void for_each_part(const std::function<void(const Part&)>& visit) const;

  // Merges summarize(part) over the parts.
  template <class Summarize>
  auto reduce(const Summarize& summarize) const {
    std::optional<decltype(summarize(Part()))> total;
    for_each_part([&](const Part& part) {
      if (total) return total->merge(summarize(part));
      total.emplace(summarize(part));
    });
    return std::move(total).value();
  }

  std::size_t strata() const { return stratum_codes_.size(); }
  // Throws unless there is such a covariate.
  bool is_factor(std::size_t covariate) const;
  // The columns that these covariates need, with a factor's first level left out.
  std::size_t width_of(const std::vector<std::size_t>& covariates) const;
  // Appends their values to `columns`, one vector for each column.
  void expand(const Part& part, const std::vector<std::size_t>& covariates,
              std::vector<Vector>& columns) const;

  TrialShape shape;
  Execution execution;
  Summary outcome;
  bool has_offset = false;
  // Each stratum's level of each of the design's factors.
  std::shared_ptr<const Matrix> strata_levels;
  // For each covariate: a summary of its numbers, or the levels that occur.
  std::vector<Summary> numbers;
  std::vector<std::vector<std::uint32_t>> levels;

 private:
  void survey(const PatientColumns& chunk, std::vector<std::vector<bool>>& seen);
  std::vector<std::uint64_t> joint_levels(const PatientColumns& chunk) const;
  Part with_strata(const PatientColumns& chunk) const;

  ChunkReader read_;
  std::optional<Part> whole_;
  std::unordered_map<std::uint64_t, std::int32_t> stratum_codes_;
};

std::vector<std::uint32_t> all_codes(const Column& column, std::size_t count, std::size_t levels,
                                     const char* name);
void append_values(const Column& column, std::size_t count, Vector& values);
std::vector<Column> columns_of(const std::vector<Vector>& values);

}  // namespace robincar::detail
