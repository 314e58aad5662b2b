#include "glm/normal_equations.hpp"

#include <cmath>

#include "glm/model_block.hpp"
#include "rows/dense.hpp"
#include "rows/quad.hpp"

namespace robincar::detail {
namespace {

// X'WX in tiles of two rows by four columns: eight sums at once keep the multipliers busy.
ROBINCAR_INLINE void add_dense_part(const ModelRows& rows, ModelBlock& block, std::size_t arm,
                                    NormalEquations& sums) {
  // Widened to whole vectors, with no weight on the neighbours, the loop needs no odd ends.
  const auto [first, count] = block.of_arm(arm);
  const std::size_t begin = first / 4 * 4, end = (first + count + 3) / 4 * 4;
  double* weight = block.scratch();
  std::fill_n(weight + begin, 4, 0.0);
  std::fill_n(weight + end - 4, 4, 0.0);
  std::copy_n(block.weight() + first, count, weight + first);

  const std::size_t width = rows.dense.size();
  const auto column = [&](std::size_t j) { return block.dense(std::min(j, width - 1)); };
  for (std::size_t j = 0, tiles = 0; j < width; j += 2) {
    for (std::size_t k = 0; k <= j; k += 4) {
      const double *u = column(j), *v = column(j + 1);
      const double* x[] = {column(k), column(k + 1), column(k + 2), column(k + 3)};
      const double* next = block.ahead(tiles++);
      Quad tile[2][4] = {}, weights, values, wu, wv;
      for (std::size_t i = begin; i < end; i += 4) {
        prefetch(next + i);
        weights.load(weight + i);
        wu.load(u + i);
        wv.load(v + i);
        wu.multiply(weights);
        wv.multiply(weights);
        for (std::size_t c = 0; c < 4; ++c) {
          values.load(x[c] + i);
          tile[0][c].add(wu, values);
          tile[1][c].add(wv, values);
        }
      }
      const double products[2][4] = {
          {tile[0][0].sum(), tile[0][1].sum(), tile[0][2].sum(), tile[0][3].sum()},
          {tile[1][0].sum(), tile[1][1].sum(), tile[1][2].sum(), tile[1][3].sum()}};
      for (std::size_t r = j; r < std::min(j + 2, width); ++r) {
        double* row = sums.lower.row(arm * sums.columns + r);
        for (std::size_t c = k; c < std::min(k + 4, r + 1); ++c) row[c] += products[r - j][c - k];
        sums.diagonal(arm, r) = row[r];
      }
    }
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
NormalEquations pass(const ModelRows& rows, const Execution& execution, ModelBlock* whole,
                     const Weigh& weigh_block) {
  const auto add_block = [&](ModelBlock& block, NormalEquations& sums) {
    vectorized([&] {
      const Discrepancy discrepancy = weigh_block(block, block.all().count);
      sums.discrepancy.deviance += discrepancy.deviance;
      sums.discrepancy.pearson += discrepancy.pearson;
      for (std::size_t a = 0; a < rows.arms; ++a) {
        if (block.of_arm(a).count == 0) continue;
        block.add_transposed_product(block.score(), block.of_arm(a), sums.score.row(a));
        add_dense_part(rows, block, a, sums);
        add_factor_part(rows, block, a, sums);
      }
    });
  };
  const auto zeros = [&] { return NormalEquations(rows.arms, rows.columns(), rows.head()); };
  NormalEquations total = zeros();
  if (whole) {
    add_block(*whole, total);
    return total;
  }
  struct State {
    ModelBlock block;
    NormalEquations sums;
  };
  reduce_blocks(
      Tasks(rows.count, total.lower.size() / 4), execution,
      [&] { return State{ModelBlock(rows), zeros()}; },
      [&](State& state, std::size_t begin, std::size_t count) {
        if (!state.block.is_sampled(begin)) return;
        state.block.read(begin, count);
        add_block(state.block, state.sums);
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
  add_multiple(1, other.lower, lower);
  add_multiple(1, other.diagonal, diagonal);
  add_multiple(1, other.score, score);
  discrepancy.deviance += other.discrepancy.deviance;
  discrepancy.pearson += other.discrepancy.pearson;
}

void NormalEquations::clear() {
  for (Matrix* sums : {&lower, &diagonal, &score}) std::fill_n(sums->data(), sums->size(), 0.0);
  discrepancy = {};
}

// No entry of X'WX is larger than the diagonal's.
bool NormalEquations::is_finite() const {
  const auto sum = [](const Matrix& m) {
    return std::accumulate(m.data(), m.data() + m.size(), 0.0);
  };
  return std::isfinite(sum(diagonal) + sum(score));
}

NormalEquations scoring_pass(const ModelRows& rows, const Family& family,
                             const Matrix& coefficients, const Execution& execution,
                             ModelBlock* whole) {
  require_fits(coefficients, rows);
  // A barrier moves the block's outcomes, so they are read afresh.
  return pass(rows, execution, family.barrier > 0 ? nullptr : whole,
              [&](ModelBlock& block, std::size_t) { return block.fit(family, coefficients); });
}

NormalEquations starting_pass(const ModelRows& rows, double intercept, double slope,
                              const Execution& execution, ModelBlock* whole) {
  return pass(rows, execution, whole, [=](ModelBlock& block, std::size_t count) {
    const double *y = block.outcome(), *offset = block.offset();
    double* response = block.score();
    std::fill_n(block.weight(), count, 1.0);
    for (std::size_t i = 0; i < count; ++i) response[i] = intercept + slope * y[i] - offset[i];
    return Discrepancy{};
  });
}

}  // namespace robincar::detail
