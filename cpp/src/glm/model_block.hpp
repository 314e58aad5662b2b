#pragma once

#include <array>
#include <memory>
#include <numeric>

#include "glm/family.hpp"
#include "glm/model_rows.hpp"
#include "rows/columns.hpp"
#include "rows/parallel.hpp"
#include "rows/quad.hpp"

namespace robincar::detail {

// One thread's copy of a block of rows, sorted by arm, so that each arm's rows are adjacent and
// loops over them vectorize.
class ModelBlock {
 public:
  struct Range {
    std::size_t first, count;
  };

  explicit ModelBlock(const ModelRows& rows)
      : rows_(rows),
        // The padding keeps columns from falling into the same cache sets.
        stride_((std::min(block_rows, rows.count) + 15) / 8 * 8),
        // Left unset: zeroing it would be a fifth of a small trial's pass.
        storage_(
            new CacheLine[(rows.dense.size() + rows.blocks.size() + work_arrays) * stride_ / 8]),
        columns_(rows.blocks.size() * block_rows),
        starts_(rows.arms + 1) {
    const auto stream = [&](const Column& column) {
      if (!column.empty() && column.type() == Column::Type::float64 && column.stride() == 1)
        streamed_.push_back(static_cast<const double*>(column.data()));
    };
    if (rows.count <= block_rows) return;
    stream(rows.outcome);
    for (const Regressor& regressor : rows.dense) stream(regressor.values);
  }

  ROBINCAR_OUTLINE void read(std::size_t begin, std::size_t count) {
    begin_ = begin;
    count_ = count;
    prefetched_ = 0;
    vectorized([&] { copy_sorted(begin, count); });
  }

  bool is_sampled(std::size_t begin) const { return begin / block_rows % rows_.every == 0; }

  Range all() const { return {0, count_}; }
  Range of_arm(std::size_t arm) const { return {starts_[arm], starts_[arm + 1] - starts_[arm]}; }
  // The row of the input that stands at position i.
  std::size_t source_row(std::size_t i) const { return begin_ + order_[i]; }

  double* outcome() { return array(0); }
  double* offset() { return array(1); }
  double* eta() { return array(2); }
  double* weight() { return array(3); }
  double* score() { return array(4); }
  double* scratch() { return array(5); }
  Means means() { return {array(6), array(7), array(8)}; }
  double* dense(std::size_t j) { return array(work_arrays + j); }
  double* block_values(std::size_t b) { return dense(rows_.dense.size() + b); }
  std::uint32_t* block_columns(std::size_t b) { return columns_.data() + b * block_rows; }

  // Adds the rows times the coefficients to `sum`.
  ROBINCAR_OUTLINE void add_product(const double* coefficients, Range range, double* sum) {
    vectorized([&] {
      const std::size_t end = range.first + range.count;
      std::size_t width = rows_.dense.size();
      while (width > 0 && coefficients[width - 1] == 0) --width;
      // Four columns at once spare three loads and stores of the sum.
      for (std::size_t j = 0; j < width; j += 4) {
        const auto column = [&](std::size_t step) { return dense(std::min(j + step, width - 1)); };
        const auto factor = [&](std::size_t step) {
          return j + step < width ? coefficients[j + step] : 0;
        };
        const double* x[] = {column(0), column(1), column(2), column(3)};
        const double c[] = {factor(0), factor(1), factor(2), factor(3)};
        // With one arm, nothing else will fetch the next block.
        const double* next = rows_.arms == 1 ? ahead(prefetched_++) : sum;
        std::size_t i = range.first;
        for (Quad total, values; i + 4 <= end; i += 4) {
          prefetch(next + i);
          total.load(sum + i);
          for (std::size_t k = 0; k < 4; ++k) {
            values.load(x[k] + i);
            total.add(c[k], values);
          }
          total.store(sum + i);
        }
        for (; i < end; ++i) {
          for (std::size_t k = 0; k < 4; ++k) sum[i] += c[k] * x[k][i];
        }
      }
      for (std::size_t b = 0; b < rows_.blocks.size(); ++b) {
        const double* x = block_values(b);
        const std::uint32_t* columns = block_columns(b);
        for (std::size_t i = range.first; i < end; ++i) sum[i] += coefficients[columns[i]] * x[i];
      }
    });
  }

  // Adds the transposed rows times `u` to `sums`, which has a value for each column.
  void add_transposed_product(const double* u, Range range, double* sums) {
    add_dense_products(u, range, sums);
    for (std::size_t b = 0; b < rows_.blocks.size(); ++b) {
      const double* x = block_values(b);
      const std::uint32_t* columns = block_columns(b);
      for (std::size_t i = range.first; i < range.first + range.count; ++i) {
        sums[columns[i]] += u[i] * x[i];
      }
    }
  }

  // Where a loop over this block can ask for a column of the next, so that memory works while the
  // multipliers do. Past the columns that are worth it, this is an array at hand.
  const double* ahead(std::size_t place) {
    const std::size_t next = begin_ + rows_.every * block_rows;
    if (place >= streamed_.size() || next + block_rows + 4 > rows_.count) return eta();
    return streamed_[place] + next;
  }

  // Fills eta() and means() as if every row were in the arm with these coefficients.
  // The means themselves go to `mu`.
  void predict(Link link, const double* coefficients, double* mu) {
    std::copy_n(offset(), count_, eta());
    add_product(coefficients, all(), eta());
    invert_link(link, eta(), count_, {mu, means().complement, means().slope});
  }

  // Fills them with each row in its own arm.
  void predict_as_assigned(Link link, const Matrix& coefficients) {
    std::copy_n(offset(), count_, eta());
    for (std::size_t a = 0; a < rows_.arms; ++a) add_product(coefficients.row(a), of_arm(a), eta());
    invert_link(link, eta(), count_, means());
  }

  // Does that, and fills weight() and score().
  ROBINCAR_OUTLINE Discrepancy fit(const Family& family, const Matrix& coefficients) {
    predict_as_assigned(family.link, coefficients);
    double* y = outcome();
    for (std::size_t i = 0; family.barrier > 0 && i < count_; ++i)
      y[i] += family.barrier * (0.5 - y[i]);
    Discrepancy discrepancy = weigh(family, y, means(), count_, weight(), score());
    // A root is never negative, though its square would pass for a mean.
    if (family.link == Link::sqrt && *std::min_element(eta(), eta() + count_) < 0) {
      discrepancy.deviance = HUGE_VAL;
    }
    if (family.barrier > 0) barrier_information(family, y, means(), count_, weight());
    if (family.newton && !family.is_canonical())
      observed_information(family, eta(), means(), score(), count_, weight());
    return discrepancy;
  }

 private:
  static constexpr std::size_t work_arrays = 9;
  struct alignas(64) CacheLine {
    double values[8];
  };

  double* array(std::size_t index) {
    return reinterpret_cast<double*>(storage_.get()) + index * stride_;
  }

  void copy_sorted(std::size_t begin, std::size_t count) {
    sort_by_arm();
    gather({rows_.outcome, 0}, outcome(), 0);
    gather({rows_.offset, 0}, offset(), 0);
    for (std::size_t j = 0; j < rows_.dense.size(); ++j) {
      gather(rows_.dense[j], dense(j), 1);
      // Cross-products read on to the end of the last vector.
      std::fill_n(dense(j) + count, 4, 0.0);
    }
    auto first_column = static_cast<std::uint32_t>(rows_.dense.size());
    for (std::size_t b = 0; b < rows_.blocks.size(); ++b) {
      const FactorBlock& block = rows_.blocks[b];
      gather(block.regressor, block_values(b), 1);
      read_codes(block.codes, begin, count, block.levels, "factor", codes_.data());
      std::uint32_t* columns = block_columns(b);
      for (std::size_t i = 0; i < count; ++i) columns[i] = first_column + codes_[order_[i]];
      first_column += static_cast<std::uint32_t>(block.levels);
    }
  }

  // Four sums at once hide the adder's latency.
  void add_dense_products(const double* u, Range range, double* sums) {
    const std::size_t width = rows_.dense.size();
    for (std::size_t j = 0; j < width; j += 4) {
      const auto column = [&](std::size_t step) { return dense(std::min(j + step, width - 1)); };
      const double *x0 = column(0), *x1 = column(1), *x2 = column(2), *x3 = column(3);
      double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
      for (std::size_t i = range.first; i < range.first + range.count; ++i) {
        s0 += u[i] * x0[i];
        s1 += u[i] * x1[i];
        s2 += u[i] * x2[i];
        s3 += u[i] * x3[i];
      }
      const double products[] = {s0, s1, s2, s3};
      for (std::size_t step = 0; step < 4 && j + step < width; ++step)
        sums[j + step] += products[step];
    }
  }

  void sort_by_arm() {
    const std::size_t count = count_;
    read_codes(rows_.arm, begin_, count, rows_.arms, "arm", codes_.data());
    if (rows_.arms == 1) {
      starts_[1] = count;
      return std::iota(order_.begin(), order_.begin() + count, std::uint16_t{0});
    }
    if (rows_.arms <= 4) {
      // Four counters in one register do not wait on memory, as those of a counting sort would.
      std::uint64_t sizes = 0;
      for (std::size_t i = 0; i < count; ++i) sizes += std::uint64_t{1} << 16 * codes_[i];
      std::uint64_t next = sizes * 0x0001'0001'0001'0000;
      for (std::size_t a = 0; a < rows_.arms; ++a)
        starts_[a + 1] = starts_[a] + (sizes >> 16 * a & 0xffff);
      for (std::size_t i = 0; i < count; ++i) {
        const std::uint32_t shift = 16 * codes_[i];
        places_[i] = static_cast<std::uint16_t>(next >> shift);
        order_[places_[i]] = static_cast<std::uint16_t>(i);
        next += std::uint64_t{1} << shift;
      }
      return;
    }
    std::fill(starts_.begin(), starts_.end(), 0);
    for (std::size_t i = 0; i < count; ++i) ++starts_[codes_[i]];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (std::size_t i = count; i-- > 0;) {
      places_[i] = static_cast<std::uint32_t>(--starts_[codes_[i]]);
      order_[places_[i]] = static_cast<std::uint16_t>(i);
    }
  }

  void gather(const Regressor& regressor, double* out, double if_empty) {
    if (regressor.values.empty()) return std::fill(out, out + count_, if_empty);
    const double* x = read_values(regressor.values, begin_, count_, scratch());
    const double centre = regressor.centre;
    const std::size_t count = count_;
    if (rows_.arms == 1) {
#pragma omp simd
      for (std::size_t i = 0; i < count; ++i) out[i] = x[i] - centre;
      return;
    }
    // Memory is read in order, which the processor can prefetch.
    const std::uint32_t* places = places_.data();
    const double ones[] = {1, 1, 1, 1};
    Quad values, one;
    one.load(ones);
    std::size_t i = 0;
    for (; i + 4 <= count; i += 4) {
      values.load(x + i);
      values.add(-centre, one);
      for (std::size_t k = 0; k < 4; ++k) out[places[i + k]] = values.lanes[k];
    }
    for (; i < count; ++i) out[places[i]] = x[i] - centre;
  }

  const ModelRows& rows_;
  std::size_t stride_;
  std::unique_ptr<CacheLine[]> storage_;
  std::vector<std::uint32_t> columns_;
  std::vector<std::size_t> starts_;
  std::vector<const double*> streamed_;
  std::array<std::uint32_t, block_rows> codes_{}, places_{};
  std::array<std::uint16_t, block_rows> order_{};
  std::size_t begin_ = 0;
  std::size_t count_ = 0;
  std::size_t prefetched_ = 0;
};

inline void require_fits(const Matrix& coefficients, const ModelRows& rows) {
  require(coefficients.rows() == rows.arms && coefficients.cols() == rows.columns(),
          "the coefficients do not fit the model");
}

}  // namespace robincar::detail
