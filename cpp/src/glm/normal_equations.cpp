#include "normal_equations.hpp"

#include "model_block.hpp"

namespace robincar::detail {
namespace {

void add_to(Matrix& sum, const Matrix& part) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum.data()[i] += part.data()[i];
}

ROBINCAR_INLINE void add_dense_part(const ModelRows& rows, ModelBlock& block, std::size_t arm,
                                    NormalEquations& sums) {
  const ModelBlock::Range range = block.of_arm(arm);
  const double* weight = block.weight();
  double* weighted = block.scratch();
  for (std::size_t j = 0; j < rows.dense.size(); ++j) {
    const double* x = block.dense(j);
#pragma omp simd
    for (std::size_t i = range.first; i < range.first + range.count; ++i) {
      weighted[i] = weight[i] * x[i];
    }
    double* row = sums.lower.row(arm * sums.columns + j);
    block.add_dense_products(weighted, range, j + 1, row);
    sums.diagonal(arm, j) = row[j];
  }
}

// A row has one nonzero in each factor block, so it touches one row of X'WX for each.
ROBINCAR_INLINE void add_factor_part(const ModelRows& rows, ModelBlock& block, std::size_t arm,
                                     NormalEquations& sums) {
  const ModelBlock::Range range = block.of_arm(arm);
  for (std::size_t b = 0; b < rows.blocks.size(); ++b) {
    for (std::size_t i = range.first; i < range.first + range.count; ++i) {
      const std::size_t column = block.block_columns(b)[i];
      const double weighted = block.weight()[i] * block.block_values(b)[i];
      double* row = sums.lower.row(arm * sums.columns + column);
      for (std::size_t j = 0; j < rows.dense.size(); ++j) row[j] += weighted * block.dense(j)[i];
      for (std::size_t c = 0; c < b; ++c) {
        row[block.block_columns(c)[i]] += weighted * block.block_values(c)[i];
      }
      sums.diagonal(arm, column) += weighted * block.block_values(b)[i];
    }
  }
}

// weigh_block(block, count) fills the block's weights and scores, and returns its discrepancy.
template <class Weigh>
NormalEquations pass(const ModelRows& rows, const Execution& execution, const Weigh& weigh_block) {
  struct State {
    ModelBlock block;
    NormalEquations sums;
  };
  const auto zeros = [&] { return NormalEquations(rows.arms, rows.columns(), rows.head()); };
  NormalEquations total = zeros();
  reduce_blocks(
      Tasks(rows.count, total.lower.size() / 4), execution,
      [&] { return State{ModelBlock(rows), zeros()}; },
      [&](State& state, std::size_t begin, std::size_t count) {
        auto& [block, sums] = state;
        block.read(begin, count);
        const Discrepancy discrepancy = weigh_block(block, count);
        sums.discrepancy.deviance += discrepancy.deviance;
        sums.discrepancy.pearson += discrepancy.pearson;
        for (std::size_t a = 0; a < rows.arms; ++a) {
          if (block.of_arm(a).count == 0) continue;
          block.add_transposed_product(block.score(), block.of_arm(a), sums.score.row(a));
          add_dense_part(rows, block, a, sums);
          add_factor_part(rows, block, a, sums);
        }
      },
      [&](State& state) {
        total.merge(state.sums);
        state.sums.clear();
      });
  return total;
}

}  // namespace

NormalEquations::NormalEquations(std::size_t arm_count, std::size_t column_count,
                                 std::size_t head_count)
    : arms(arm_count),
      columns(column_count),
      head(head_count),
      lower(arms * columns, head),
      diagonal(arms, columns),
      score(arms, columns) {}

void NormalEquations::merge(const NormalEquations& other) {
  require(arms == other.arms && columns == other.columns && head == other.head,
          "sums of different models cannot merge");
  add_to(lower, other.lower);
  add_to(diagonal, other.diagonal);
  add_to(score, other.score);
  discrepancy.deviance += other.discrepancy.deviance;
  discrepancy.pearson += other.discrepancy.pearson;
}

void NormalEquations::clear() {
  for (Matrix* sums : {&lower, &diagonal, &score}) std::fill_n(sums->data(), sums->size(), 0.0);
  discrepancy = {};
}

NormalEquations scoring_pass(const ModelRows& rows, const Family& family,
                             const Matrix& coefficients, const Execution& execution) {
  require_fits(coefficients, rows);
  return pass(rows, execution,
              [&](ModelBlock& block, std::size_t) { return block.fit(family, coefficients); });
}

NormalEquations starting_pass(const ModelRows& rows, double intercept, double slope,
                              const Execution& execution) {
  return pass(rows, execution, [=](ModelBlock& block, std::size_t count) {
    const double *y = block.outcome(), *offset = block.offset();
    double* response = block.score();
    std::fill_n(block.weight(), count, 1.0);
    for (std::size_t i = 0; i < count; ++i) response[i] = intercept + slope * y[i] - offset[i];
    return Discrepancy{};
  });
}

}  // namespace robincar::detail
