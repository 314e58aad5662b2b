#include "glm/fitted_passes.hpp"

#include "glm/model_block.hpp"

namespace robincar::detail {
namespace {

// Calls kernel(block, count) for each block, once it is read.
template <class Kernel>
void visit_blocks(const ModelRows& rows, const Execution& execution, const Kernel& kernel) {
  for_each_block(
      rows.count, execution, [&] { return ModelBlock(rows); },
      [&](ModelBlock& block, std::size_t begin, std::size_t count) {
        block.read(begin, count);
        kernel(block, count);
      });
}

// Folds kernel(block, count, sums) over the blocks, combining the tasks' sums value by value.
template <class Kernel, class Combine = std::plus<>>
Matrix fold_blocks(const ModelRows& rows, const Matrix& start, const Execution& execution,
                   const Kernel& kernel, Combine combine = {}) {
  struct State {
    ModelBlock block;
    Matrix sums;
  };
  Matrix total = start;
  reduce_blocks(
      Tasks(rows.count, start.size()), execution, [&] { return State{ModelBlock(rows), start}; },
      [&](State& state, std::size_t begin, std::size_t count) {
        if (!state.block.is_sampled(begin)) return;
        state.block.read(begin, count);
        kernel(state.block, count, state.sums);
      },
      [&](State& state) {
        std::transform(total.data(), total.data() + total.size(), state.sums.data(), total.data(),
                       combine);
        state.sums = start;
      });
  return total;
}

class BlockLeverage {
 public:
  BlockLeverage(const ModelRows& rows, const Solver& solver) : rows_(rows), solver_(solver) {
    require_fits(solver.kept(), rows);
    if (rows.absorb_last || rows.arms * rows.columns() > 256) return;
    for (std::size_t a = 0; a < rows.arms; ++a) roots_.push_back(solver.inverse_root(a));
  }

  // Leaves the leverages of a fitted block in its scratch array, and overwrites its eta.
  ROBINCAR_OUTLINE void fill(ModelBlock& block) const {
    for (std::size_t a = 0; a < rows_.arms; ++a) {
      const auto [first, count] = block.of_arm(a);
      double* form = block.scratch();
      roots_.empty() ? patient_by_patient(block, a) : column_by_column(block, a);
      for (std::size_t i = first; i < first + count; ++i) form[i] *= block.weight()[i];
    }
  }

 private:
  void column_by_column(ModelBlock& block, std::size_t arm) const {
    const auto [first, count] = block.of_arm(arm);
    double *form = block.scratch() + first, *whitened = block.eta() + first;
    std::fill_n(form, count, 0.0);
    for (std::size_t r = 0; r < roots_[arm].rows(); ++r) {
      std::fill_n(whitened, count, 0.0);
      block.add_product(roots_[arm].row(r), block.of_arm(arm), block.eta());
      for (std::size_t i = 0; i < count; ++i) form[i] += whitened[i] * whitened[i];
    }
  }

  void patient_by_patient(ModelBlock& block, std::size_t arm) const {
    const std::size_t dense = rows_.dense.size();
    std::vector<Entry> row(dense + rows_.blocks.size());
    std::vector<double> scratch;
    const auto [first, count] = block.of_arm(arm);
    for (std::size_t i = first; i < first + count; ++i) {
      for (std::size_t j = 0; j < dense; ++j) row[j] = {j, block.dense(j)[i]};
      for (std::size_t b = 0; b < rows_.blocks.size(); ++b)
        row[dense + b] = {block.block_columns(b)[i], block.block_values(b)[i]};
      block.scratch()[i] = solver_.inverse_form(arm, row, scratch);
    }
  }

  const ModelRows& rows_;
  const Solver& solver_;
  // For each arm, unless the model is too large to gain by them.
  std::vector<Matrix> roots_;
};

}  // namespace

void predict(const ModelRows& rows, const Fit& fit, double* out, const Execution& execution) {
  require_fits(fit.coefficients, rows);
  // In one arm and without an outcome, the rows stay in order and less is read.
  ModelRows unsorted = rows;
  unsorted.arms = 1;
  unsorted.arm = unsorted.outcome = {};
  visit_blocks(unsorted, execution, [&](ModelBlock& block, std::size_t) {
    for (std::size_t a = 0; a < rows.arms; ++a) {
      block.predict(fit.family.link, fit.coefficients.row(a),
                    out + a * rows.count + block.source_row(0));
    }
  });
}

std::array<double, 2> fitted_range(const ModelRows& rows, const Fit& fit,
                                   const Execution& execution) {
  require_fits(fit.coefficients, rows);
  Matrix start(1, 2);
  start(0, 0) = start(0, 1) = -HUGE_VAL;
  const Matrix most = fold_blocks(
      rows, start, execution,
      [&](ModelBlock& block, std::size_t count, Matrix& extremes) {
        block.fit(fit.family, fit.coefficients);
        const auto [low, high] = std::minmax_element(block.means().mu, block.means().mu + count);
        extremes(0, 0) = std::max(extremes(0, 0), -*low);
        extremes(0, 1) = std::max(extremes(0, 1), *high);
      },
      [](double x, double y) { return std::max(x, y); });
  return {-most(0, 0), most(0, 1)};
}

double theta_score(const ModelRows& rows, const Fit& fit, const Execution& execution) {
  require_fits(fit.coefficients, rows);
  return fold_blocks(
      rows, Matrix(1, 1), execution, [&](ModelBlock& block, std::size_t count, Matrix& sum) {
        block.predict_as_assigned(fit.family.link, fit.coefficients);
        sum(0, 0) += theta_derivative(block.outcome(), block.means().mu, count, fit.family.theta);
      })(0, 0);
}

void model_leverage(const ModelRows& rows, const Fit& fit, const Solver& solver, double* out,
                    const Execution& execution) {
  require_fits(fit.coefficients, rows);
  const BlockLeverage leverage(rows, solver);
  visit_blocks(rows, execution, [&](ModelBlock& block, std::size_t count) {
    block.fit(fit.family, fit.coefficients);
    leverage.fill(block);
    for (std::size_t i = 0; i < count; ++i) out[block.source_row(i)] = block.scratch()[i];
  });
}

Matrix prediction_gradient(const ModelRows& rows, const Fit& fit, const Execution& execution) {
  require_fits(fit.coefficients, rows);
  return fold_blocks(rows, Matrix(rows.arms, rows.columns()), execution,
                     [&](ModelBlock& block, std::size_t, Matrix& sums) {
                       for (std::size_t a = 0; a < rows.arms; ++a) {
                         block.predict(fit.family.link, fit.coefficients.row(a), block.means().mu);
                         block.add_transposed_product(block.means().slope, block.all(),
                                                      sums.row(a));
                       }
                     });
}

Matrix weighted_gradient(const ModelRows& rows, const Fit& fit, const double* weights,
                         const Execution& execution) {
  require_fits(fit.coefficients, rows);
  return fold_blocks(rows, Matrix(rows.arms, rows.columns()), execution,
                     [&](ModelBlock& block, std::size_t count, Matrix& sums) {
                       block.fit(fit.family, fit.coefficients);
                       double* slope = block.means().slope;
                       for (std::size_t i = 0; i < count; ++i)
                         slope[i] *= weights[block.source_row(i)];
                       for (std::size_t a = 0; a < rows.arms; ++a)
                         block.add_transposed_product(slope, block.of_arm(a), sums.row(a));
                     });
}

void scores_along(const ModelRows& rows, const Fit& fit, const Matrix& direction, double* out,
                  const Execution& execution) {
  require_fits(fit.coefficients, rows);
  require_fits(direction, rows);
  visit_blocks(rows, execution, [&](ModelBlock& block, std::size_t count) {
    block.fit(fit.family, fit.coefficients);
    double* along = block.scratch();
    std::fill_n(along, count, 0.0);
    for (std::size_t a = 0; a < rows.arms; ++a)
      block.add_product(direction.row(a), block.of_arm(a), along);
    for (std::size_t i = 0; i < count; ++i) out[block.source_row(i)] = block.score()[i] * along[i];
  });
}

Matrix score_products(const ModelRows& rows, const Fit& fit, const std::vector<Matrix>& directions,
                      const Solver* solver, const Execution& execution) {
  require_fits(fit.coefficients, rows);
  for (const Matrix& direction : directions) require_fits(direction, rows);
  std::optional<BlockLeverage> leverage;
  if (solver) leverage.emplace(rows, *solver);
  const std::size_t size = directions.size();
  return fold_blocks(
      rows, Matrix(size, size), execution, [&](ModelBlock& block, std::size_t count, Matrix& sums) {
        block.fit(fit.family, fit.coefficients);
        if (leverage) leverage->fill(block);
        Matrix along(size, count);
        for (std::size_t j = 0; j < size; ++j) {
          for (std::size_t a = 0; a < rows.arms; ++a) {
            block.add_product(directions[j].row(a), block.of_arm(a), along.row(j));
          }
        }
        for (std::size_t i = 0; i < count; ++i) {
          const double retained = solver ? 1 - block.scratch()[i] : 1;
          require(retained > 1e-8, "HC3 is undefined, because the model fits a patient exactly");
          const double score = block.score()[i] / retained;
          for (std::size_t s = 0; s < size; ++s) {
            for (std::size_t t = 0; t < size; ++t) {
              sums(s, t) += score * score * (along(s, i) * along(t, i));
            }
          }
        }
      });
}

}  // namespace robincar::detail
