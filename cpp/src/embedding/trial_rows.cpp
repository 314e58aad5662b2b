#include "endpoints/trial_rows.hpp"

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
    : shape(trial_shape),
      execution(how),
      numbers(shape.covariate_levels.size()),
      levels(numbers.size()),
      read_(read) {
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
    seen.emplace_back(count);
  }
  seen.emplace_back(shape.arms);

  PatientColumns chunk;
  for (std::size_t index = 0; read_(index, chunk); ++index) {
    if (chunk.count == 0) continue;
    survey(chunk, seen);
    if (in_memory) whole_ = with_strata(chunk);
  }
  require_complete(outcome, "the outcome");
  require(outcome.finite > 0, "there are no patients");
  for (std::size_t a = 0; a < shape.arms; ++a) {
    if (!seen.back()[a]) throw Error("arm " + std::to_string(a) + " has no patients");
  }
  Matrix of_strata(strata(), shape.strata_levels.size());
  for (const auto& [joint, stratum] : stratum_codes_) {
    std::uint64_t rest = joint;
    for (std::size_t f = of_strata.cols(); f-- > 0; rest /= shape.strata_levels[f]) {
      of_strata(static_cast<std::size_t>(stratum), f) =
          static_cast<double>(rest % shape.strata_levels[f]);
    }
  }
  strata_levels = std::make_shared<const Matrix>(std::move(of_strata));
  for (std::size_t c = 0; c < numbers.size(); ++c) {
    require_complete(numbers[c], "covariate " + std::to_string(c));
    for (std::uint32_t level = 0; level < seen[c].size(); ++level) {
      if (seen[c][level]) levels[c].push_back(level);
    }
  }
}

void TrialRows::survey(const PatientColumns& chunk, std::vector<std::vector<bool>>& seen) {
  for (const std::uint64_t joint : joint_levels(chunk)) {
    stratum_codes_.try_emplace(joint, static_cast<std::int32_t>(stratum_codes_.size()));
  }
  const auto summary_of = [&](const Column& column, const char* if_null) {
    require(!column.empty(), if_null);
    return summarize({column}, chunk.count, execution)[0];
  };
  outcome.merge(summary_of(chunk.outcome, "the outcome is a null pointer"));
  mark_levels(chunk.arm, chunk.count, "arm", seen.back());
  if (!chunk.offset.empty()) {
    has_offset = true;
    require_complete(summary_of(chunk.offset, ""), "the offset");
  }
  for (std::size_t c = 0; c < numbers.size(); ++c) {
    if (is_factor(c)) {
      mark_levels(chunk.covariates[c], chunk.count, "covariate", seen[c]);
    } else {
      numbers[c].merge(summary_of(chunk.covariates[c], "a covariate's numbers are a null pointer"));
    }
  }
}

std::vector<std::uint64_t> TrialRows::joint_levels(const PatientColumns& chunk) const {
  require(chunk.strata.size() == shape.strata_levels.size() &&
              chunk.covariates.size() == numbers.size(),
          "the patients do not have the strata and covariates that the trial's shape lists");
  std::vector<std::uint64_t> joint(chunk.count);
  for (std::size_t f = 0; f < chunk.strata.size(); ++f) {
    const auto codes = all_codes(chunk.strata[f], chunk.count, shape.strata_levels[f], "stratum");
    for (std::size_t i = 0; i < chunk.count; ++i)
      joint[i] = joint[i] * shape.strata_levels[f] + codes[i];
  }
  return joint;
}

Part TrialRows::with_strata(const PatientColumns& chunk) const {
  Part part{chunk};
  part.stratum.reserve(chunk.count);
  for (const std::uint64_t joint : joint_levels(chunk)) {
    const auto found = stratum_codes_.find(joint);
    require(found != stratum_codes_.end(),
            "the data changed between two passes: a new stratum appeared");
    part.stratum.push_back(found->second);
  }
  require(has_offset != chunk.offset.empty(), "either every chunk has an offset, or none");
  return part;
}

void TrialRows::for_each_part(const std::function<void(const Part&)>& visit) const {
  if (whole_) return visit(*whole_);
  std::size_t patients = 0;
  PatientColumns chunk;
  for (std::size_t index = 0; read_(index, chunk); ++index) {
    if (chunk.count > 0) visit(with_strata(chunk));
    patients += chunk.count;
  }
  require(patients == outcome.finite, "the data changed between two passes: their rows differ");
}

bool TrialRows::is_factor(std::size_t covariate) const {
  if (covariate >= numbers.size())
    throw Error("there is no covariate " + std::to_string(covariate));
  return shape.covariate_levels[covariate] > 0;
}

std::size_t TrialRows::width_of(const std::vector<std::size_t>& covariates) const {
  std::size_t width = 0;
  for (const std::size_t c : covariates) width += is_factor(c) ? levels[c].size() - 1 : 1;
  // A table that would be too large is refused here, before any dummy is built.
  require(width < 12000, "the covariates have too many levels; is one of them an identifier?");
  return width;
}

void TrialRows::expand(const Part& part, const std::vector<std::size_t>& covariates,
                       std::vector<Vector>& columns) const {
  columns.resize(width_of(covariates));
  auto column = columns.begin();
  for (const std::size_t c : covariates) {
    if (!is_factor(c)) {
      append_values(part.covariates[c], part.count, *column++);
      continue;
    }
    const auto codes =
        all_codes(part.covariates[c], part.count, shape.covariate_levels[c], "covariate");
    for (std::size_t level = 1; level < levels[c].size(); ++level, ++column) {
      for (const std::uint32_t code : codes) column->push_back(code == levels[c][level]);
    }
  }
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
