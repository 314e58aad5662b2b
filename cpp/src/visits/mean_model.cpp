#include "visits/mean_model.hpp"

#include <unordered_map>
#include <utility>

#include "glm/solver.hpp"
#include "robincar/cell_table.hpp"
#include "rows/checks.hpp"
#include "rows/cholesky.hpp"

namespace robincar::detail {
namespace {

constexpr std::size_t most_mean_parameters = 4000;
// The covariates have a variance of 1, so a sum of squares under this is rounding.
constexpr double least_squares_of_a_term = 1e-8;

bool is_in_arm(const Term& term, std::size_t arm) { return term.arm.value_or(arm) == arm; }

}  // namespace

void add_terms(std::size_t covariate, bool by_arm, bool by_visit, std::size_t arms,
               std::vector<Term>& terms) {
  if (!by_arm) terms.push_back({covariate, {}, by_visit});
  for (std::size_t a = 0; by_arm && a < arms; ++a) terms.push_back({covariate, a, by_visit});
}

double PatternSums::patients_with(Pattern visits) const {
  double count = 0;
  for (std::size_t g = 0; g < size(); ++g) count += (patterns[g] & visits) != 0 ? counts[g] : 0;
  return count;
}

void put_in_stack(const Matrix& on_visits, std::size_t pattern, Matrix& stack) {
  const std::size_t visits = on_visits.rows(), size = visits + 1;
  double total = 0;
  for (std::size_t u = 0; u < visits; ++u) {
    double sum = 0;
    for (std::size_t v = 0; v < visits; ++v) sum += stack(u * size + v, pattern) = on_visits(u, v);
    stack(u * size + visits, pattern) = stack(visits * size + u, pattern) = sum;
    total += sum;
  }
  stack(size * size - 1, pattern) = total;
}

MeanModel::MeanModel(const VisitRows& rows, std::vector<Term> terms,
                     std::vector<std::size_t> patients, const std::vector<Pattern>& patterns)
    : rows_(rows), terms_(std::move(terms)), patients_(std::move(patients)) {
  std::stable_partition(terms_.begin(), terms_.end(), [](const Term& x) { return x.by_visit; });
  for (std::size_t j = 0; j < terms_.size(); ++j) {
    if (!terms_[j].by_visit) parameters_.push_back({j, visits()});
    for (std::size_t v = 0; terms_[j].by_visit && v < visits(); ++v) parameters_.push_back({j, v});
  }
  std::unordered_map<Pattern, std::uint32_t> places;
  for (const std::size_t i : patients_) {
    const auto [entry, is_new] = places.try_emplace(patterns[i], places.size());
    if (is_new) {
      sums_.patterns.push_back(patterns[i]);
      sums_.counts.push_back(0);
    }
    ++sums_.counts[entry->second];
    pattern_places_.push_back(entry->second);
  }
  sums_.width = terms_.size() + visits();
  if (parameters_.size() > most_mean_parameters ||
      sums_.width * sums_.width * sums_.size() > CellTable::max_size) {
    throw Error("The model of the visits is too large: it has " + count_text(parameters_.size()) +
                " coefficients and " + count_text(sums_.size()) +
                " patterns of visits. Use fewer covariates or levels.");
  }
  find_centres(patterns);
  sums_.table = sums_of([this](std::size_t k, double* row) { write_row(patients_[k], row); });
  drop_aliased();
}

// Each is a value that the intercepts can take back, and near enough to the mean to keep digits.
void MeanModel::find_centres(const std::vector<Pattern>& patterns) {
  const auto is_arms_intercept = [](const Term& x) {
    return x.covariate == 0 && x.arm && x.by_visit;
  };
  const bool by_arm = std::any_of(terms_.begin(), terms_.end(), is_arms_intercept);
  centres_ = Matrix(rows_.arms, visits());
  Matrix counts(rows_.arms, visits());
  for (const std::size_t i : patients_) {
    const std::size_t a = by_arm ? rows_.arm[i] : 0;
    for (std::size_t v = 0; v < visits(); ++v) {
      // A visit that the model leaves out has one value, which becomes its mean.
      if (has_visit(patterns[i], v) || (has_visit(rows_.seen[i], v) && counts(a, v) == 0))
        centres_(a, v) += (rows_.outcomes(i, v) - centres_(a, v)) / ++counts(a, v);
    }
  }
  for (std::size_t a = 1; !by_arm && a < rows_.arms; ++a)
    std::copy_n(centres_.row(0), visits(), centres_.row(a));
}

void MeanModel::drop_aliased() {
  Matrix unweighted((visits() + 1) * (visits() + 1), sums_.size());
  Pattern fitted = 0;
  for (std::size_t g = 0; g < sums_.size(); ++g) {
    Matrix attended(visits(), visits());
    for (std::size_t v = 0; v < visits(); ++v) attended(v, v) = has_visit(sums_.patterns[g], v);
    put_in_stack(attended, g, unweighted);
    fitted |= sums_.patterns[g];
  }
  const auto is_left_out = [&](const Parameter& x) {
    return x.visit < visits() && !has_visit(fitted, x.visit);
  };
  parameters_.erase(std::remove_if(parameters_.begin(), parameters_.end(), is_left_out),
                    parameters_.end());
  const Matrix products = weighted_products(unweighted);
  const Cholesky factor(products, aliased_share, least_squares_of_a_term);
  const std::vector<std::size_t>& kept = factor.kept();
  with_aliased_ = std::exchange(parameters_, {});
  expansion_ = Matrix(with_aliased_.size(), kept.size());
  for (const std::size_t k : kept) {
    expansion_(k, parameters_.size()) = 1;
    parameters_.push_back(with_aliased_[k]);
  }
  if (kept.size() == with_aliased_.size()) return;

  // Each row is a change of the parameters that changes no fitted value.
  const Matrix inverse = factor.inverse();
  std::vector<Vector> changes;
  for (std::size_t k = 0; k < products.rows(); ++k) {
    if (std::binary_search(kept.begin(), kept.end(), k)) continue;
    changes.push_back(product(inverse, Vector(products.row(k), products.row(k) + products.cols())));
    changes.back()[k] = -1;
  }
  const Matrix free = from_rows(changes, products.cols());
  const Matrix moved = product(free, spread_of(with_aliased_));
  const Cholesky spread(product(moved, transposed(free)), aliased_share, least_squares_of_a_term);
  has_undetermined_ = !spread.kept().empty();
  const Matrix taken_back = product(spread.inverse(), product(moved, expansion_));
  add_multiple(-1, product(transposed(free), taken_back), expansion_);
}

// The variance of the predictions between all patients, summed over the arms and the visits, as a
// quadratic form in the parameters.
Matrix MeanModel::spread_of(const std::vector<Parameter>& all) const {
  const Matrix products = product(transposed(rows_.covariates), rows_.covariates);
  Matrix spread(all.size(), all.size());
  for (std::size_t k = 0; k < all.size(); ++k) {
    for (std::size_t l = 0; l < all.size(); ++l) {
      const Term &one = terms_[all[k].term], &other = terms_[all[l].term];
      if (one.covariate == 0 || other.covariate == 0) continue;
      if (one.arm && other.arm && one.arm != other.arm) continue;
      if (one.by_visit && other.by_visit && all[k].visit != all[l].visit) continue;
      const std::size_t arms = one.arm || other.arm ? 1 : rows_.arms;
      const std::size_t shared_visits = one.by_visit || other.by_visit ? 1 : visits();
      spread(k, l) = static_cast<double>(arms * shared_visits) *
                     products(one.covariate, other.covariate) / products(0, 0);
    }
  }
  return spread;
}

void MeanModel::write_terms(const double* covariates, std::size_t arm, double* out) const {
  for (const Term& term : terms_) *out++ = is_in_arm(term, arm) ? covariates[term.covariate] : 0;
}

void MeanModel::write_row(std::size_t patient, double* out) const {
  const std::size_t arm = rows_.arm[patient];
  write_terms(rows_.covariates.row(patient), arm, out);
  for (std::size_t v = 0; v < visits(); ++v) {
    const bool is_seen = has_visit(rows_.seen[patient], v);
    out[terms_.size() + v] = is_seen ? rows_.outcomes(patient, v) - centres_(arm, v) : 0;
  }
}

Matrix MeanModel::weighted_products(const Matrix& stack) const {
  Matrix result(parameters_.size(), parameters_.size());
  for (std::size_t k = 0; k < parameters_.size(); ++k) {
    for (std::size_t l = 0; l <= k; ++l) {
      const Parameter one = parameters_[k], other = parameters_[l];
      result(k, l) = result(l, k) =
          dot(sums_.products(one.term, other.term),
              stack.row(one.visit * (visits() + 1) + other.visit), sums_.size());
    }
  }
  return result;
}

Matrix MeanModel::by_term(const Vector& parameters) const {
  Matrix result(terms_.size(), visits());
  for (std::size_t k = 0; k < parameters_.size(); ++k) {
    const auto [term, visit] = parameters_[k];
    for (std::size_t v = 0; v < visits(); ++v) {
      if (visit == v || visit == visits()) result(term, v) += parameters[k];
    }
  }
  return result;
}

std::vector<Matrix> MeanModel::coefficients(const Vector& parameters) const {
  const Vector values = product(expansion_, parameters);
  std::vector<Matrix> by_arm(rows_.arms, Matrix(rows_.covariates.cols(), visits()));
  for (std::size_t a = 0; a < rows_.arms; ++a) {
    std::copy_n(centres_.row(a), visits(), by_arm[a].row(0));
    for (std::size_t k = 0; k < values.size(); ++k) {
      const Term& term = terms_[with_aliased_[k].term];
      for (std::size_t v = 0; is_in_arm(term, a) && v < visits(); ++v) {
        if (!term.by_visit || with_aliased_[k].visit == v)
          by_arm[a](term.covariate, v) += values[k];
      }
    }
  }
  return by_arm;
}

Vector MeanModel::gradient(const std::vector<Matrix>& by_coefficients) const {
  Vector result(parameters_.size());
  for (std::size_t k = 0; k < with_aliased_.size(); ++k) {
    const Term& term = terms_[with_aliased_[k].term];
    double sum = 0;
    for (std::size_t a = 0; a < rows_.arms; ++a) {
      for (std::size_t v = 0; is_in_arm(term, a) && v < visits(); ++v) {
        if (!term.by_visit || with_aliased_[k].visit == v)
          sum += by_coefficients[a](term.covariate, v);
      }
    }
    add_multiple(sum, expansion_.row(k), result.size(), result.data());
  }
  return result;
}

}  // namespace robincar::detail
