#include "embedding/trial_rows.hpp"

#include "robincar/cell_table.hpp"
#include "rows/columns.hpp"

namespace robincar {
namespace detail {
namespace {

void require_complete(const Summary& summary, const std::string& name) {
  if (summary.missing + summary.infinite == 0) return;
  throw NonFiniteError(name + " has a missing or infinite value");
}

// Which of a factor's levels occur in the chunk.
void mark_levels(const Column& column, std::size_t count, const char* name,
                 std::vector<bool>& seen) {
  for (const std::uint32_t code : all_codes(column, count, seen.size(), name)) seen[code] = true;
}

}  // namespace

TrialRows::TrialRows(const TrialShape& trial_shape, const ChunkReader& read, bool in_memory,
                     const Execution& how)
    : shape(trial_shape), execution(how), read_(read) {
  require(shape.arms >= 2 && shape.arms <= CellTable::max_arms,
          "a trial needs from 2 to 1000 arms");
  require(shape.scheme != Scheme::minimization || !shape.strata_levels.empty(),
          "minimization needs the factors that it balanced");
  require(static_cast<bool>(read), "the reader is empty");
  double combinations = 1;
  for (const std::size_t count : shape.strata_levels) combinations *= static_cast<double>(count);
  require(combinations >= 1 && combinations < 1e19,
          "each of the design's factors needs a level, and together fewer than 1e19 combinations");
  // One for each covariate, and then one for the arms.
  std::vector<std::vector<bool>> seen;
  for (const std::size_t count : shape.covariate_levels) {
    require(count <= CellTable::max_size, "a covariate has too many levels");
    covariates.push_back({count});
    seen.emplace_back(count);
  }
  seen.emplace_back(shape.arms);

  PatientColumns columns;
  for (std::size_t index = 0; read_(index, columns); ++index) {
    if (columns.count == 0) continue;
    survey(columns, seen);
    if (in_memory) whole_ = with_strata(columns);
  }
  require_complete(outcome, "the outcome");
  require(outcome.finite > 0, "there are no patients");
  for (std::size_t a = 0; a < shape.arms; ++a) {
    if (!seen.back()[a]) throw Error("arm " + std::to_string(a) + " has no patients");
  }
  strata_levels = std::make_shared<const Matrix>(levels_of_strata());
  for (std::size_t c = 0; c < covariates.size(); ++c) {
    require_complete(covariates[c].numbers, "covariate " + std::to_string(c));
    for (std::uint32_t level = 0; level < seen[c].size(); ++level) {
      if (seen[c][level]) covariates[c].levels.push_back(level);
    }
  }
}

void TrialRows::survey(const PatientColumns& columns, std::vector<std::vector<bool>>& seen) {
  for (const std::uint64_t joint : joint_levels(columns)) {
    stratum_codes_.try_emplace(joint, static_cast<std::int32_t>(stratum_codes_.size()));
  }
  const auto summary_of = [&](const Column& column, const char* if_null) {
    require(!column.empty(), if_null);
    return summarize({column}, columns.count, execution)[0];
  };
  outcome.merge(summary_of(columns.outcome, "the outcome is a null pointer"));
  mark_levels(columns.arm, columns.count, "arm", seen.back());
  if (!columns.offset.empty()) {
    has_offset = true;
    require_complete(summary_of(columns.offset, "the offset is a null pointer"), "the offset");
  }
  for (std::size_t c = 0; c < covariates.size(); ++c) {
    const Column& column = columns.covariates[c];
    if (covariates[c].is_factor()) {
      mark_levels(column, columns.count, "covariate", seen[c]);
    } else {
      covariates[c].numbers.merge(summary_of(column, "a covariate's numbers are a null pointer"));
    }
  }
}

// Each patient's levels of the design's factors, as the digits of one number.
std::vector<std::uint64_t> TrialRows::joint_levels(const PatientColumns& columns) const {
  require(columns.strata.size() == shape.strata_levels.size() &&
              columns.covariates.size() == covariates.size(),
          "the patients do not have the strata and covariates that the trial's shape lists");
  std::vector<std::uint64_t> joint(columns.count);
  for (std::size_t f = 0; f < columns.strata.size(); ++f) {
    const std::size_t levels = shape.strata_levels[f];
    const auto codes = all_codes(columns.strata[f], columns.count, levels, "stratum");
    for (std::size_t i = 0; i < columns.count; ++i) joint[i] = joint[i] * levels + codes[i];
  }
  return joint;
}

Matrix TrialRows::levels_of_strata() const {
  Matrix levels(strata(), shape.strata_levels.size());
  for (const auto& [joint, stratum] : stratum_codes_) {
    std::uint64_t rest = joint;
    for (std::size_t f = levels.cols(); f-- > 0; rest /= shape.strata_levels[f]) {
      levels(static_cast<std::size_t>(stratum), f) =
          static_cast<double>(rest % shape.strata_levels[f]);
    }
  }
  return levels;
}

Chunk TrialRows::with_strata(const PatientColumns& columns) const {
  Chunk chunk{columns};
  chunk.stratum.reserve(columns.count);
  for (const std::uint64_t joint : joint_levels(columns)) {
    const auto entry = stratum_codes_.find(joint);
    require(entry != stratum_codes_.end(),
            "the data changed between two passes: a new stratum appeared");
    chunk.stratum.push_back(entry->second);
  }
  require(has_offset != columns.offset.empty(), "either every chunk has an offset, or none");
  return chunk;
}

void TrialRows::for_each_chunk(const std::function<void(const Chunk&)>& visit) const {
  if (whole_) return visit(*whole_);
  std::size_t patients = 0;
  PatientColumns columns;
  for (std::size_t index = 0; read_(index, columns); ++index) {
    if (columns.count > 0) visit(with_strata(columns));
    patients += columns.count;
  }
  require(patients == outcome.finite, "the data changed between two passes: their rows differ");
}

}  // namespace detail

TrialData::TrialData(const TrialShape& shape, const PatientColumns& patients,
                     const Execution& execution) {
  const auto once = [patients](std::size_t index, PatientColumns& chunk) {
    chunk = patients;
    return index == 0;
  };
  rows_ = std::make_shared<const detail::TrialRows>(shape, once, true, execution);
}

TrialData::TrialData(const TrialShape& shape, const ChunkReader& read, const Execution& execution)
    : rows_(std::make_shared<const detail::TrialRows>(shape, read, false, execution)) {}

const TrialShape& TrialData::shape() const { return rows_->shape; }

}  // namespace robincar
