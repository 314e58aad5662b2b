#include "embedding/model_columns.hpp"

#include "rows/checks.hpp"

namespace robincar::detail {

ModelColumns::ModelColumns(const std::vector<CovariateProfile>& profiles,
                           const std::vector<ModelTerm>& terms)
    : layout_{{0}, {true}, 0} {
  const auto profile_of = [&](std::size_t t) -> const CovariateProfile& {
    return profiles.at(terms[t].covariate);
  };
  std::vector<bool>& by_arm = layout_.by_arm;
  std::vector<std::size_t> first_column(terms.size()), of_factors;
  for (std::size_t t = 0; t < terms.size(); ++t) {
    if (profile_of(t).is_factor()) {
      of_factors.push_back(t);
      continue;
    }
    first_column[t] = by_arm.size();
    by_arm.push_back(terms[t].by_arm);
    const Summary& summary = profile_of(t).numbers;
    numbers_.push_back({terms[t].covariate, summary.sum / static_cast<double>(summary.finite)});
  }

  layout_.first_level = by_arm.size();
  if (!of_factors.empty()) {
    // Only the last factor can be absorbed.
    const auto has_fewer_levels = [&](std::size_t s, std::size_t t) {
      return profile_of(s).level_count < profile_of(t).level_count;
    };
    std::iter_swap(std::max_element(of_factors.begin(), of_factors.end(), has_fewer_levels),
                   of_factors.end() - 1);
    absorb_last_ = profile_of(of_factors.back()).level_count > absorb_above;
  }
  for (const std::size_t t : of_factors) {
    first_column[t] = by_arm.size();
    by_arm.resize(first_column[t] + profile_of(t).level_count, terms[t].by_arm);
    factors_.push_back({terms[t].covariate, profile_of(t).level_count});
  }
  const std::size_t absorbed = absorb_last_ ? factors_.back().levels : 0;
  require(by_arm.size() - absorbed <= 5000,
          "the model has more than 5,000 columns besides its largest factor's");

  // The intercept is the sum of any factor's levels.
  layout_.traded_with_levels.push_back(!factors_.empty());
  for (std::size_t j = 1; j < by_arm.size(); ++j)
    layout_.traded_with_levels.push_back(j >= layout_.first_level);
  for (std::size_t t = 0; t < terms.size(); ++t) {
    const std::vector<std::uint32_t>& levels = profile_of(t).levels;
    if (levels.empty()) layout_.order.push_back(first_column[t]);
    for (std::size_t level = 1; level < levels.size(); ++level)
      layout_.order.push_back(first_column[t] + levels[level]);
  }
}

ModelRows ModelColumns::rows(const std::vector<Column>& covariates, std::size_t arms) const {
  ModelRows model;
  model.arms = arms;
  model.absorb_last = absorb_last_;
  model.dense.emplace_back();
  for (const NumericTerm& term : numbers_) {
    // The fit would read an empty column as ones.
    require(!covariates[term.covariate].empty(), "a covariate's numbers are a null pointer");
    model.dense.push_back({covariates[term.covariate], term.mean});
  }
  for (const FactorTerm& term : factors_)
    model.blocks.push_back({covariates[term.covariate], term.levels, {}});
  return model;
}

}  // namespace robincar::detail
