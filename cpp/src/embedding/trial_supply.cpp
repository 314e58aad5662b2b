#include "embedding/trial_supply.hpp"

#include <set>
#include <utility>

#include "endpoints/weighting.hpp"

namespace robincar::detail {
namespace {

const Column& column_in(const Chunk& chunk, const EndpointColumn& column) {
  if (column.held == EndpointColumn::Held::as_outcome) return chunk.outcome;
  if (column.held == EndpointColumn::Held::as_event) return chunk.event;
  return chunk.covariates[column.covariate];
}

void require_zero_or_one(const Column& column, std::size_t count, const std::string& name) {
  for_each_row(column, column, count, [&](std::size_t, double value, double) {
    if (value != 0 && value != 1) throw Error(name + " must be 0 or 1");
  });
}

void append_codes(const Column& column, std::size_t count, std::size_t levels, const char* name,
                  std::vector<std::int32_t>& codes) {
  for (const std::uint32_t code : all_codes(column, count, levels, name))
    codes.push_back(static_cast<std::int32_t>(code));
}

// The columns that these covariates need, with a factor's first level left out.
std::size_t expanded_width(const TrialRows& trial, const Positions& covariates) {
  std::size_t width = 0;
  for (const std::size_t c : covariates) {
    const CovariateProfile& profile = trial.covariates[c];
    width += profile.is_factor() ? profile.levels.size() - 1 : 1;
  }
  return width;
}

// Numbers are borrowed, and factors become dummies.
void append_expanded(const TrialRows& trial, const Chunk& chunk, const Positions& covariates,
                     ColumnStore& store, std::vector<Column>& columns) {
  for (const std::size_t c : covariates) {
    const CovariateProfile& profile = trial.covariates[c];
    if (!profile.is_factor()) {
      columns.push_back(chunk.covariates[c]);
      continue;
    }
    const auto codes =
        all_codes(chunk.covariates[c], chunk.count, profile.level_count, "covariate");
    for (std::size_t level = 1; level < profile.levels.size(); ++level) {
      Vector dummy(chunk.count);
      for (std::size_t i = 0; i < chunk.count; ++i) dummy[i] = codes[i] == profile.levels[level];
      columns.push_back(store.keep(std::move(dummy)));
    }
  }
}

// Each value's place among the levels, which ascend.
std::vector<std::int32_t> places_among(const std::vector<std::uint32_t>& levels,
                                       const std::vector<std::uint32_t>& values) {
  std::vector<std::int32_t> places;
  for (const std::uint32_t value : values) {
    const auto place = std::lower_bound(levels.begin(), levels.end(), value);
    require(place != levels.end() && *place == value,
            "the data changed between two passes: a new level appeared");
    places.push_back(static_cast<std::int32_t>(place - levels.begin()));
  }
  return places;
}

}  // namespace

TrialSupply::TrialSupply(const TrialRows& trial, const Fields& request)
    : trial_(trial),
      roles_(trial, request),
      patients_(
          trial.shape.arms, trial.strata(), trial.shape.scheme, trial.strata_levels,
          [this] { return open(); }, trial.execution) {
  if (roles_.model) model_.emplace(trial.covariates, *roles_.model);
}

Supply TrialSupply::open() {
  Supply supply{contents()};
  if (!trial_.whole() && !roles_.needs_memory) {
    supply.tables = [this](const FeaturePass& pass) { return streamed_table(pass); };
    supply.sums = [this](const ModelPass& pass) { return streamed_sums(pass); };
    return supply;
  }
  whole_ = &all_patients();
  supply.whole = part_of(*whole_, true, store_);
  if (roles_.observed) add_weighting(*whole_, supply);
  add_visits(*whole_, *supply.whole);
  return supply;
}

Contents TrialSupply::contents() const {
  Contents contents;
  std::size_t width = contents.covariates = expanded_width(trial_, roles_.adjusted_for);
  for (const std::size_t c : roles_.adjusted_for)
    contents.widths.push_back(expanded_width(trial_, {c}));
  for (const Positions& covariates : roles_.calibrated_on)
    width += contents.added.emplace_back(expanded_width(trial_, covariates));
  // A table that would be too large is refused here, before any dummy is built.
  require(width < 12000, "the covariates have too many levels; is one of them an identifier?");
  if (model_) contents.model = model_->layout();
  contents.has_offset = model_ && trial_.has_offset;
  contents.outcome = trial_.outcome;
  contents.repeats = roles_.predictions.empty() ? 0 : 1;
  if (roles_.fold) contents.folds = trial_.covariates[*roles_.fold].levels.size();
  return contents;
}

void TrialSupply::for_each_chunk(const std::function<void(const Chunk&)>& visit) {
  if (is_checked_) return trial_.for_each_chunk(visit);
  ColumnFingerprints taken;
  trial_.for_each_chunk([&](const Chunk& chunk) {
    check_events(chunk);
    if (fingerprints_) add_fingerprints(chunk, taken);
    visit(chunk);
  });
  if (fingerprints_) {
    for (const auto& [name, earlier] : *fingerprints_) {
      if (taken[name].sum == earlier.sum) continue;
      throw Error("The data were changed in place after this result was made: " + name +
                  " differs. Analyse them again, or pass a copy.");
    }
    fingerprints_ = std::move(taken);
  }
  is_checked_ = true;
}

void TrialSupply::check_events(const Chunk& chunk) const {
  for (const EndpointColumn& column : roles_.outcomes) {
    if (column.held == EndpointColumn::Held::as_event) {
      all_codes(chunk.event, chunk.count, 2, "event");
    } else if (column.is_binary) {
      require_zero_or_one(column_in(chunk, column), chunk.count, std::string("the ") + column.name);
    }
  }
  if (roles_.observed)
    require_zero_or_one(chunk.covariates[*roles_.observed], chunk.count, "observed");
}

void TrialSupply::add_fingerprints(const Chunk& chunk, ColumnFingerprints& fingerprints) const {
  std::vector<std::string> names;
  std::vector<Column> columns;
  const auto add = [&](const std::string& name, const Column& column) {
    if (column.empty()) return;
    names.push_back(name);
    columns.push_back(column);
  };
  add("the outcome", chunk.outcome);
  add("the arm", chunk.arm);
  if (trial_.strata() > 1) add("the stratum", chunk.stratum.data());
  if (roles_.uses_event()) add("the event", chunk.event);
  if (model_) add("the offset", chunk.offset);
  for (const std::size_t c : roles_.used_covariates())
    add("covariate " + std::to_string(c), chunk.covariates[c]);

  // What is kept for each patient relies on their order. A reader's sums do not.
  if (trial_.whole() || roles_.needs_memory) {
    const auto summaries = summarize(columns, chunk.count, trial_.execution);
    for (std::size_t j = 0; j < names.size(); ++j)
      fingerprints[names[j]].merge(summaries[j].fingerprint);
  } else {
    const auto of_rows = fingerprints_of_rows(columns, chunk.count, trial_.execution);
    for (std::size_t j = 0; j < names.size(); ++j) fingerprints[names[j]].merge(of_rows[j]);
  }
}

// Of chunks, only the columns that the request uses are copied.
const Chunk& TrialSupply::all_patients() {
  if (trial_.whole()) {
    for_each_chunk([](const Chunk&) {});
    return *trial_.whole();
  }
  const Positions used = roles_.used_covariates();
  const bool uses_offset = model_ && trial_.has_offset;
  Vector outcome, offset;
  std::vector<std::int32_t> arm, event, stratum;
  std::map<std::size_t, Vector> numbers;
  std::map<std::size_t, std::vector<std::int32_t>> codes;
  for_each_chunk([&](const Chunk& chunk) {
    append_values(chunk.outcome, chunk.count, outcome);
    append_codes(chunk.arm, chunk.count, trial_.shape.arms, "arm", arm);
    stratum.insert(stratum.end(), chunk.stratum.begin(), chunk.stratum.end());
    if (roles_.uses_event()) append_codes(chunk.event, chunk.count, 2, "event", event);
    if (uses_offset) append_values(chunk.offset, chunk.count, offset);
    for (const std::size_t c : used) {
      const CovariateProfile& profile = trial_.covariates[c];
      if (profile.is_factor()) {
        append_codes(chunk.covariates[c], chunk.count, profile.level_count, "covariate", codes[c]);
      } else {
        append_values(chunk.covariates[c], chunk.count, numbers[c]);
      }
    }
  });
  gathered_.count = outcome.size();
  gathered_.outcome = store_.keep(std::move(outcome));
  gathered_.arm = store_.keep(std::move(arm));
  gathered_.stratum = std::move(stratum);
  if (roles_.uses_event()) gathered_.event = store_.keep(std::move(event));
  if (uses_offset) gathered_.offset = store_.keep(std::move(offset));
  gathered_.covariates.resize(trial_.covariates.size());
  for (auto& [c, values] : numbers) gathered_.covariates[c] = store_.keep(std::move(values));
  for (auto& [c, values] : codes) gathered_.covariates[c] = store_.keep(std::move(values));
  return gathered_;
}

Part TrialSupply::part_of(const Chunk& chunk, bool with_covariates, ColumnStore& store) const {
  Part part{chunk.count, chunk.arm, chunk.stratum.data()};
  for (const EndpointColumn& column : roles_.outcomes)
    part.outcomes.push_back(column_in(chunk, column));
  if (with_covariates) {
    append_expanded(trial_, chunk, roles_.adjusted_for, store, part.covariates);
    for (const Positions& covariates : roles_.calibrated_on)
      append_expanded(trial_, chunk, covariates, store, part.covariates);
  }
  if (model_) {
    part.model = model_->rows(chunk.covariates, trial_.shape.arms);
    part.model.offset = chunk.offset;
  }
  if (!roles_.predictions.empty()) {
    GivenPredictions& given = part.given.emplace_back();
    for (const std::size_t c : roles_.predictions) given.by_arm.push_back(chunk.covariates[c]);
    if (roles_.fold) {
      const CovariateProfile& folds = trial_.covariates[*roles_.fold];
      const auto codes =
          all_codes(chunk.covariates[*roles_.fold], chunk.count, folds.level_count, "fold");
      given.fold = store.keep(places_among(folds.levels, codes));
    }
  }
  return part;
}

void TrialSupply::add_visits(const Chunk& chunk, Part& part) {
  for (std::size_t v = 0; v < roles_.visits.size(); ++v) {
    Vector outcomes = all_values(chunk.covariates[roles_.visits[v]], chunk.count);
    if (!roles_.observed_at_visits.empty()) {
      const Column& observed = chunk.covariates[roles_.observed_at_visits[v]];
      require_zero_or_one(observed, chunk.count, "observed");
      for_each_row(observed, observed, chunk.count, [&](std::size_t i, double flag, double) {
        if (flag == 0) outcomes[i] = NAN;
      });
    }
    part.outcomes.push_back(store_.keep(std::move(outcomes)));
  }
  for (const std::size_t c : roles_.after_visits) part.outcomes.push_back(chunk.covariates[c]);
}

void TrialSupply::add_weighting(const Chunk& chunk, Supply& supply) {
  Vector missing = all_values(chunk.covariates[*roles_.observed], chunk.count);
  for (double& flag : missing) flag = 1 - flag;
  if (std::count(missing.begin(), missing.end(), 1) == 0) return;
  const std::size_t arms = trial_.shape.arms;
  Part& part = supply.whole.value();
  part.missing = store_.keep(std::move(missing));

  // Weights apply to residuals, so sample means too need a model: each arm's mean.
  if (!model_ && roles_.predictions.empty()) {
    const ModelColumns of_means({}, {});
    supply.contents.model = of_means.layout();
    part.model = of_means.rows({}, arms);
  }

  if (roles_.missing_model) {
    const ModelColumns of_terms(trial_.covariates, *roles_.missing_model);
    supply.contents.missing_model = of_terms.layout();
    part.missing_model = of_terms.rows(chunk.covariates, arms);
    return;
  }
  const Vector sizes = code_counts(all_codes(chunk.arm, chunk.count, arms, "arm"), arms);
  const bool by_arm = has_patients_for_each_level(*std::min_element(sizes.begin(), sizes.end()),
                                                  *trial_.strata_levels);
  std::vector<CovariateProfile> profiles;
  std::vector<ModelTerm> terms;
  std::vector<Column> columns;
  for (const Factor& factor : factors_of(chunk)) {
    terms.push_back({columns.size(), by_arm});
    columns.push_back(factor.codes);
    CovariateProfile& profile = profiles.emplace_back(CovariateProfile{factor.levels});
    for (std::uint32_t level = 0; level < factor.levels; ++level) profile.levels.push_back(level);
  }
  const ModelColumns of_design(profiles, terms);
  supply.contents.missing_model = of_design.layout();
  part.missing_model = of_design.rows(columns, arms);
}

std::vector<Factor> TrialSupply::design_factors() {
  require(patients_.in_memory(), "this analysis needs all the patients in memory");
  return factors_of(*whole_);
}

// Levels that no patient has are left out.
std::vector<Factor> TrialSupply::factors_of(const Chunk& chunk) {
  const Matrix& of_strata = *trial_.strata_levels;
  std::vector<Factor> factors;
  for (std::size_t f = 0; f < of_strata.cols(); ++f) {
    std::vector<std::uint32_t> by_stratum;
    for (std::size_t z = 0; z < of_strata.rows(); ++z)
      by_stratum.push_back(static_cast<std::uint32_t>(of_strata(z, f)));
    const std::set<std::uint32_t> levels(by_stratum.begin(), by_stratum.end());
    const auto places = places_among({levels.begin(), levels.end()}, by_stratum);
    std::vector<std::int32_t> codes;
    for (const std::int32_t z : chunk.stratum) codes.push_back(places[static_cast<std::size_t>(z)]);
    factors.push_back({store_.keep(std::move(codes)), levels.size()});
  }
  return factors;
}

CellTable TrialSupply::streamed_table(const FeaturePass& pass) {
  // A pass that reads only the predictions needs no dummies.
  const bool has_predictions = pass.predictions != FeaturePass::Predictions::absent;
  const bool is_of_predictions = has_predictions && pass.table.inputs <= pass.table.arms;
  std::optional<CellTable> total;
  for_each_chunk([&](const Chunk& chunk) {
    ColumnStore store;
    const Part part = part_of(chunk, pass.with_covariates && !is_of_predictions, store);
    CellTable table = answer(pass, part, trial_.execution);
    if (total) return total->merge(table);
    total = std::move(table);
  });
  return std::move(total).value();
}

ModelSums TrialSupply::streamed_sums(const ModelPass& pass) {
  std::optional<ModelSums> total;
  for_each_chunk([&](const Chunk& chunk) {
    // The first chunk's pilot serves for all.
    if (total && pass.kind == ModelPass::Kind::pilot) return;
    ColumnStore store;
    ModelSums sums = answer(pass, part_of(chunk, false, store), trial_.execution);
    if (total) return total->merge(sums);
    total = std::move(sums);
  });
  return std::move(total).value();
}

}  // namespace robincar::detail
