#include "adjust/main_effects.hpp"

#include "adjust/aipw.hpp"
#include "rows/checks.hpp"
#include "rows/sandwich.hpp"

namespace robincar::detail {
namespace {

constexpr std::size_t least_strata = 10;
constexpr double least_patients_for_each = 10;
// Each level's effect is shrunk as if it had this many more patients with no effect. A level of one
// or two patients then costs little precision, and a large one is not changed.
constexpr double prior_patients = 3;
// Of the factors besides the largest. Any beyond these count as simply randomized.
constexpr std::size_t most_dense_levels = 1000;

std::size_t level_of(const Matrix& levels, std::size_t stratum, std::size_t factor) {
  return static_cast<std::size_t>(levels(stratum, factor));
}

// Whether the model's residuals add up to zero at each level, as when the factor is in the model.
bool is_fitted(const Adjustment& adjustment, const Matrix& levels, std::size_t factor,
               std::size_t count) {
  const CellTable& table = *adjustment.first_table;
  if (adjustment.model.only_means || adjustment.model.parameters < count) return false;
  const Aipw aipw(table);
  Vector sums(count), sizes(count);
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) {
      sums[level_of(levels, z, factor)] += table.count(z, a) * aipw.cell_residual(table, z, a);
      sizes[level_of(levels, z, factor)] += table.count(z, a);
    }
  }
  for (std::size_t level = 0; level < count; ++level) {
    if (std::abs(sums[level]) > aipw.negligible_residual() * sizes[level]) return false;
  }
  return true;
}

}  // namespace

bool has_small_strata(const CellTable& table) {
  if (table.strata() < least_strata) return false;
  return smallest_arm(table) < least_patients_for_each * static_cast<double>(table.strata());
}

MainEffects::MainEffects(const Adjustment& adjustment, const Matrix& levels)
    : columns_(levels.rows()) {
  const CellTable& table = *adjustment.table;
  require(levels.rows() == table.strata(), "each stratum needs its levels");
  // By their number of levels, since only the last factor can be absorbed.
  std::vector<std::pair<std::size_t, std::size_t>> factors;
  for (std::size_t f = 0; f < levels.cols(); ++f) {
    std::size_t count = 0;
    for (std::size_t z = 0; z < levels.rows(); ++z)
      count = std::max(count, level_of(levels, z, f) + 1);
    if (!is_fitted(adjustment, levels, f, count)) factors.emplace_back(count, f);
  }
  std::sort(factors.begin(), factors.end());
  std::size_t head = 1, size = 1;
  for (const auto& factor : factors) {
    if (&factor != &factors.back() && size + factor.first > most_dense_levels) continue;
    for (std::size_t z = 0; z < levels.rows(); ++z)
      columns_[z].push_back(size + level_of(levels, z, factor.second));
    head = size;
    size += factor.first;
  }
  level_sizes_.resize(size);
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) {
      for (const std::size_t column : columns_[z]) level_sizes_[column] += table.count(z, a);
    }
  }
  Layout layout;
  for (std::size_t j = 0; j < size; ++j) {
    layout.order.push_back(j);
    layout.by_arm.push_back(j == 0);
  }
  solver_.emplace(cross_products(table, head), layout, Matrix(), aliased_share, Execution());
}

double MainEffects::parameters() const {
  double sum = -static_cast<double>(columns_[0].size());
  for (const double size : level_sizes_) sum += size / (size + prior_patients);
  return std::max(sum, 0.0);
}

NormalEquations MainEffects::cross_products(const CellTable& table, std::size_t head) const {
  NormalEquations equations(table.arms(), level_sizes_.size(), head);
  for (std::size_t j = 1; j < equations.columns; ++j)
    equations.diagonal(0, j) = level_sizes_[j] + prior_patients;
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) {
      const double count = table.count(z, a);
      equations.diagonal(a, 0) += count;
      for (std::size_t f = 0; f < columns_[z].size(); ++f) {
        double* row = equations.lower.row(a * equations.columns + columns_[z][f]);
        row[0] += count;
        for (std::size_t earlier = 0; earlier < f; ++earlier) row[columns_[z][earlier]] += count;
      }
    }
  }
  return equations;
}

Matrix MainEffects::coefficients(const CellTable& table) const {
  const Aipw aipw(table);
  Matrix sums(table.arms(), level_sizes_.size());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) {
      for (const std::size_t column : columns_[z])
        sums(a, column) += table.count(z, a) * aipw.cell_residual(table, z, a);
    }
  }
  return solver_->solve(sums);
}

double MainEffects::effect(const Matrix& coefficients, std::size_t stratum) const {
  double sum = 0;
  for (const std::size_t column : columns_[stratum]) sum += coefficients(0, column);
  return sum;
}

AffineMap MainEffects::fitted(const CellTable& table) const {
  const std::size_t arms = table.arms();
  const Matrix solution = coefficients(table);
  const Vector shift = Aipw(table).shift;
  AffineMap map{identity(arms, arms), Vector(arms), Matrix(table.strata(), arms)};
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < arms; ++a)
      map.intercepts(z, a) = shift[a] + solution(a, 0) + effect(solution, z);
  }
  return map;
}

// Without shrinkage it is one minus the leverage. The arm's intercept was counted with the model.
double MainEffects::retained(std::size_t stratum, std::size_t arm, double arm_size,
                             Vector& scratch) const {
  std::vector<Entry> row{{0, 1}};
  double shrinkage = 0;
  for (const std::size_t column : columns_[stratum]) {
    row.push_back({column, 1});
    shrinkage += prior_patients / squared(level_sizes_[column] + prior_patients);
  }
  const double share = 1 - (solver_->inverse_form(arm, row, scratch) - 1 / arm_size);
  return std::max(share - shrinkage, share * share);
}

// Each mean is a weighted sum of residuals, with weights that depend only on the cell. They hold
// whatever balance the design achieved, so the design needs no term of its own.
Matrix MainEffects::covariance(const CellTable& inflated) const {
  const Aipw aipw(inflated);
  const std::size_t arms = aipw.arms;
  const CellTable table = inflated.transformed(fitted(inflated));
  std::vector<Matrix> weights;
  for (std::size_t b = 0; b < arms; ++b) {
    Matrix totals(arms, level_sizes_.size());
    std::copy(level_sizes_.begin(), level_sizes_.end(), totals.row(b));
    totals(b, 0) = aipw.patients;
    weights.push_back(solver_->solve(totals));
  }
  CellTable influence(1, 1, arms - 1);
  Matrix comoment(arms, arms);
  Vector mean(arms), scratch;
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < arms; ++a) {
      if (table.count(z, a) == 0) continue;
      const double scale = 1 / std::sqrt(retained(z, a, aipw.by_arm.count(0, a), scratch));
      // From the outcome and the predictions to the influence on each mean.
      Matrix linear(arms, arms + 1);
      for (std::size_t b = 0; b < arms; ++b) {
        const double weight = scale * (weights[b](a, 0) + effect(weights[b], z));
        linear(b, b + 1) = 1;
        linear(b, 0) = weight;
        linear(b, a + 1) -= weight;
        mean[b] = weight * (table.mean(z, a)[0] - table.mean(z, a)[a + 1]) +
                  (table.mean(z, a)[b + 1] - aipw.means[b]);
      }
      sandwich(linear, table.comoment(z, a), comoment.data(), scratch);
      influence.add(0, 0, table.count(z, a), mean.data(), comoment.data());
    }
  }
  Matrix result(arms, arms);
  add_multiple(1 / (aipw.patients * (aipw.patients - 1)), influence.comoment(0, 0), result.size(),
               result.data());
  return result;
}

}  // namespace robincar::detail
