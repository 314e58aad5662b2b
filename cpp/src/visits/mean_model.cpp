#include "visits/mean_model.hpp"

#include <unordered_map>
#include <utility>

#include "robincar/cell_table.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

constexpr std::size_t most_mean_parameters = 4000;
// Sums of products lose as many digits as a fit explains. Beyond this they are made again.
constexpr double least_unexplained_share = 1e-3;

}  // namespace

double PatternSums::patients_with(Pattern visits) const {
  double count = 0;
  for (std::size_t g = 0; g < size(); ++g) count += (patterns[g] & visits) != 0 ? counts[g] : 0;
  return count;
}

Matrix PatternSums::seen_together(std::size_t visits) const {
  Matrix result(visits, visits);
  for (const Pattern pattern : patterns) {
    for (std::size_t uv = 0; uv < result.size(); ++uv) {
      if (has_visit(pattern, uv / visits) && has_visit(pattern, uv % visits)) result.data()[uv] = 1;
    }
  }
  return result;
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
    : rows_(rows), terms_(std::move(terms)), patients_(std::move(patients)), fitted_(rows.arms) {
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
    fitted_[rows.arm[i]] |= patterns[i];
    pattern_places_.push_back(entry->second);
  }
  sums_.width = terms_.size() + visits();
  // A fit holds about a dozen matrices on the visits for each pattern.
  const std::size_t for_each_pattern = 2 * sums_.width * sums_.width + 12 * visits() * visits();
  if (parameters_.size() > most_mean_parameters ||
      for_each_pattern * sums_.size() > 2 * CellTable::max_size) {
    throw Error("The model of the visits is too large: it has " + count_text(parameters_.size()) +
                " coefficients and " + count_text(sums_.size()) +
                " patterns of visits. Use fewer covariates, levels or visits.");
  }
  find_centres();
  add_up();
  const Vector least_squares = drop_aliased();
  first_parameters_ = Vector(parameters_.size());
  centred_variances_ = variances_about(first_parameters_);
  residual_variances_ = variances_about(least_squares);
  for (std::size_t v = 0; v < visits(); ++v) {
    if (residual_variances_[v] >= least_unexplained_share * centred_variances_[v]) continue;
    first_slopes_ = transposed(by_term(first_parameters_ = least_squares));
    add_up();
    residual_variances_ = variances_about(Vector(parameters_.size()));
    break;
  }
}

// Each is a value that the intercepts can take back, and near enough to the mean to keep digits.
void MeanModel::find_centres() {
  const auto is_arms_intercept = [](const Term& x) {
    return x.covariate == 0 && x.arm && x.by_visit;
  };
  const bool by_arm = std::any_of(terms_.begin(), terms_.end(), is_arms_intercept);
  centres_ = Matrix(rows_.arms, visits());
  Matrix counts(rows_.arms, visits());
  for (const std::size_t i : patients_) {
    const std::size_t a = by_arm ? rows_.arm[i] : 0;
    for (std::size_t v = 0; v < visits(); ++v) {
      if (has_visit(rows_.seen[i], v))
        centres_(a, v) += (rows_.outcomes(i, v) - centres_(a, v)) / ++counts(a, v);
    }
  }
  for (std::size_t a = 1; !by_arm && a < rows_.arms; ++a)
    std::copy_n(centres_.row(0), visits(), centres_.row(a));
}

void MeanModel::add_up() {
  sums_.table = sums_of([this](std::size_t k, double* row) { write_row(patients_[k], row); });
}

Matrix MeanModel::attended_visits() const {
  Matrix stack((visits() + 1) * (visits() + 1), sums_.size());
  for (std::size_t g = 0; g < sums_.size(); ++g) {
    Matrix attended(visits(), visits());
    for (std::size_t v = 0; v < visits(); ++v) attended(v, v) = has_visit(sums_.patterns[g], v);
    put_in_stack(attended, g, stack);
  }
  return stack;
}

Vector MeanModel::drop_aliased() {
  const auto is_left_out = [&](const MeanParameter& x) {
    return x.visit < visits() && sums_.patients_with(Pattern{1} << x.visit) == 0;
  };
  parameters_.erase(std::remove_if(parameters_.begin(), parameters_.end(), is_left_out),
                    parameters_.end());
  const Matrix unweighted = attended_visits();
  const Aliasing aliasing(rows_, terms_, parameters_, weighted_products(unweighted));
  const Vector solution = product(aliasing.inverse, weighted_outcomes(unweighted));
  has_undetermined_ = aliasing.has_undetermined;
  with_aliased_ = std::exchange(parameters_, {});
  expansion_ = Matrix(with_aliased_.size(), aliasing.kept.size());
  Vector least_squares;
  for (const std::size_t k : aliasing.kept) {
    for (std::size_t l = 0; l < with_aliased_.size(); ++l)
      expansion_(l, parameters_.size()) = aliasing.to_chosen(l, k);
    parameters_.push_back(with_aliased_[k]);
    least_squares.push_back(solution[k]);
  }
  return least_squares;
}

Vector MeanModel::variances_about(const Vector& parameters) const {
  const Matrix squares = residual_sums(parameters).second;
  Vector variances;
  for (std::size_t v = 0; v < visits(); ++v) {
    double sum = 0;
    for (std::size_t g = 0; g < sums_.size(); ++g)
      sum += has_visit(sums_.patterns[g], v) ? squares(v * visits() + v, g) : 0;
    const double count = sums_.patients_with(Pattern{1} << v);
    variances.push_back(count > 0 ? sum / count : 1);
  }
  return variances;
}

double MeanModel::least_variance(std::size_t visit) const {
  return 1e-11 * residual_variances_[visit] + 1e-20 * centred_variances_[visit];
}

bool MeanModel::moves(const MeanParameter& parameter, std::size_t arm, std::size_t visit) const {
  const bool is_at_visit = parameter.visit == visit || parameter.visit == visits();
  return is_at_visit && terms_[parameter.term].is_in(arm) && has_visit(fitted_[arm], visit);
}

void MeanModel::write_terms(const double* covariates, std::size_t arm, double* out) const {
  for (const Term& term : terms_) *out++ = term.is_in(arm) ? covariates[term.covariate] : 0;
}

void MeanModel::write_row(std::size_t patient, double* out) const {
  const std::size_t arm = rows_.arm[patient];
  write_terms(rows_.covariates.row(patient), arm, out);
  for (std::size_t v = 0; v < visits(); ++v) {
    const bool is_seen = has_visit(rows_.seen[patient], v);
    out[terms_.size() + v] = is_seen ? rows_.outcomes(patient, v) - centres_(arm, v) : 0;
    if (is_seen && first_slopes_.size() > 0)
      out[terms_.size() + v] -= dot(first_slopes_.row(v), out, terms_.size());
  }
}

Matrix MeanModel::weighted_products(const Matrix& stack) const {
  Matrix result(parameters_.size(), parameters_.size());
  for (std::size_t k = 0; k < parameters_.size(); ++k) {
    for (std::size_t l = 0; l <= k; ++l) {
      const MeanParameter one = parameters_[k], other = parameters_[l];
      result(k, l) = result(l, k) =
          dot(sums_.products(one.term, other.term),
              stack.row(one.visit * (visits() + 1) + other.visit), sums_.size());
    }
  }
  return result;
}

Vector MeanModel::weighted_outcomes(const Matrix& stack) const {
  Vector result;
  for (const auto [term, visit] : parameters_) {
    result.push_back(dot(sums_.products(term, terms_.size()), stack.row(visit * (visits() + 1)),
                         visits() * sums_.size()));
  }
  return result;
}

std::pair<Matrix, Matrix> MeanModel::residual_sums(const Vector& parameters) const {
  const std::size_t terms = terms_.size(), patterns = sums_.size();
  const Matrix slopes = by_term(parameters);
  Matrix with_terms(terms * visits(), patterns), squares(visits() * visits(), patterns);
  for (std::size_t j = 0; j < terms; ++j) {
    for (std::size_t v = 0; v < visits(); ++v) {
      double* sum = with_terms.row(j * visits() + v);
      std::copy_n(sums_.products(j, terms + v), patterns, sum);
      for (std::size_t l = 0; l < terms; ++l)
        add_multiple(-slopes(l, v), sums_.products(j, l), patterns, sum);
    }
  }
  for (std::size_t u = 0; u < visits(); ++u) {
    for (std::size_t v = 0; v < visits(); ++v) {
      double* sum = squares.row(u * visits() + v);
      std::copy_n(sums_.products(terms + u, terms + v), patterns, sum);
      for (std::size_t j = 0; j < terms; ++j) {
        add_multiple(-slopes(j, u), sums_.products(j, terms + v), patterns, sum);
        add_multiple(-slopes(j, v), with_terms.row(j * visits() + u), patterns, sum);
      }
    }
  }
  return {std::move(with_terms), std::move(squares)};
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
  Vector whole = first_parameters_;
  add_multiple(1, parameters.data(), whole.size(), whole.data());
  const Vector values = product(expansion_, whole);
  std::vector<Matrix> by_arm(rows_.arms, Matrix(rows_.covariates.cols(), visits()));
  for (std::size_t a = 0; a < rows_.arms; ++a) {
    std::copy_n(centres_.row(a), visits(), by_arm[a].row(0));
    for (std::size_t k = 0; k < values.size(); ++k) {
      for (std::size_t v = 0; v < visits(); ++v) {
        if (moves(with_aliased_[k], a, v))
          by_arm[a](terms_[with_aliased_[k].term].covariate, v) += values[k];
      }
    }
  }
  return by_arm;
}

Vector MeanModel::gradient(const std::vector<Matrix>& by_coefficients) const {
  Vector result(parameters_.size());
  for (std::size_t k = 0; k < with_aliased_.size(); ++k) {
    double sum = 0;
    for (std::size_t a = 0; a < rows_.arms; ++a) {
      for (std::size_t v = 0; v < visits(); ++v) {
        if (moves(with_aliased_[k], a, v))
          sum += by_coefficients[a](terms_[with_aliased_[k].term].covariate, v);
      }
    }
    add_multiple(sum, expansion_.row(k), result.size(), result.data());
  }
  return result;
}

}  // namespace robincar::detail
