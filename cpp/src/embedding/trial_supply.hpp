#pragma once

// A program's trial, as the patients of one request. Chunks answer the endpoint's passes one at a
// time where they can, and are otherwise gathered in memory.

#include "embedding/model_columns.hpp"
#include "embedding/roles.hpp"
#include "robincar/assignment.hpp"
#include "rows/fingerprint.hpp"

namespace robincar::detail {

// Of each column that a request uses, by the name that a message gives it.
using ColumnFingerprints = std::map<std::string, Fingerprint>;

// Holds the columns that are computed from a chunk, for as long as a part points to them.
class ColumnStore {
 public:
  Column keep(Vector values) { return values_.emplace_back(std::move(values)).data(); }
  Column keep(std::vector<std::int32_t> codes) {
    return codes_.emplace_back(std::move(codes)).data();
  }

 private:
  std::vector<Vector> values_;
  std::vector<std::vector<std::int32_t>> codes_;
};

class TrialSupply {
 public:
  // The request has been checked. No row is read until the endpoint asks for it.
  TrialSupply(const TrialRows& trial, const Fields& request);
  // Its patients point back to it.
  TrialSupply(const TrialSupply&) = delete;

  const Patients& patients() const { return patients_; }

  // The first pass then takes fingerprints, and throws if one differs from these earlier ones.
  void watch_for_changes(ColumnFingerprints earlier) { fingerprints_ = std::move(earlier); }
  const ColumnFingerprints& fingerprints() const { return fingerprints_.value(); }

  // Each patient's level of each of the design's factors. The patients must be in memory.
  std::vector<Factor> design_factors();

 private:
  Supply open();
  Contents contents() const;
  // The first pass also checks the chunks.
  void for_each_chunk(const std::function<void(const Chunk&)>& visit);
  void check_events(const Chunk& chunk) const;
  void add_fingerprints(const Chunk& chunk, ColumnFingerprints& fingerprints) const;
  const Chunk& all_patients();
  Part part_of(const Chunk& chunk, bool with_covariates, ColumnStore& store) const;
  void add_visits(const Chunk& chunk, Part& part);
  void add_weighting(const Chunk& chunk, Supply& supply);
  std::vector<Factor> factors_of(const Chunk& chunk);
  CellTable streamed_table(const FeaturePass& pass);
  ModelSums streamed_sums(const ModelPass& pass);

  const TrialRows& trial_;
  Roles roles_;
  std::optional<ModelColumns> model_;
  bool is_checked_ = false;
  std::optional<ColumnFingerprints> fingerprints_;
  // For patients in memory.
  const Chunk* whole_ = nullptr;
  Chunk gathered_;
  ColumnStore store_;
  Patients patients_;
};

}  // namespace robincar::detail
