// The one pass over the rows that fills a cell table.

#include "table/tabulate.hpp"

#include <array>

#include "table/feature_reader.hpp"

namespace robincar {
namespace {

using namespace detail;

// A cell's sums are taken about its first patient, so a large mean costs no digits.
// Layout: count, origin, sums of deviations, lower triangle of their products.
constexpr std::size_t sums_size(std::size_t width) {
  return 1 + 2 * width + width * (width + 1) / 2;
}

// With `Width` known at compile time, the loops unroll and the deviations stay in registers.
template <std::size_t Width>
ROBINCAR_INLINE void accumulate(std::size_t any_width, const double* const* columns,
                                const std::uint32_t* cells, std::size_t count, double* sums,
                                double* any_deviation) {
  const std::size_t width = Width > 0 ? Width : any_width;
  std::array<double, Width> fixed_deviation;
  double* deviation = Width > 0 ? fixed_deviation.data() : any_deviation;
  for (std::size_t i = 0; i < count; ++i) {
    double* cell = sums + cells[i] * sums_size(width);
    double* origin = cell + 1;
    if (cell[0] == 0) {
      for (std::size_t s = 0; s < width; ++s) origin[s] = columns[s][i];
    }
    for (std::size_t s = 0; s < width; ++s) deviation[s] = columns[s][i] - origin[s];
    cell[0] += 1;
    double* sum = origin + width;
    for (std::size_t s = 0; s < width; ++s) *sum++ += deviation[s];
    for (std::size_t s = 0; s < width; ++s) {
      for (std::size_t t = 0; t <= s; ++t) *sum++ += deviation[s] * deviation[t];
    }
  }
}

class Tabulator {
 public:
  Tabulator(const Rows& rows, const AffineMap* map, const OutcomeRule& rule, CellTable& table)
      : rows_(rows),
        rule_(rule),
        table_(table),
        reader_(rows, map),
        width_(table.width()),
        sums_(table.strata() * table.arms() * sums_size(width_)),
        columns_(width_),
        mean_(width_),
        comoment_(width_, width_) {}

  void read(std::size_t begin, std::size_t count) {
    std::array<std::uint32_t, block_rows> strata, cells;
    std::array<double, block_rows> outcome, replaced;
    read_codes(rows_.stratum, begin, count, table_.strata(), "stratum", strata.data());
    read_codes(rows_.arm, begin, count, table_.arms(), "arm", cells.data());
    columns_[0] = read_values(rows_.outcome, begin, count, outcome.data());
    std::copy_n(reader_.read(begin, count, strata.data()), width_ - 1, columns_.data() + 1);
    if (rule_) {
      rule_({begin, count, strata.data(), cells.data(), columns_[0], reader_.unmapped(),
             columns_.data() + 1},
            replaced.data());
      columns_[0] = replaced.data();
    }
    const auto arms = static_cast<std::uint32_t>(table_.arms());
    for (std::size_t i = 0; i < count; ++i) cells[i] += strata[i] * arms;
    add<5>(cells.data(), count);
  }

  void flush() {
    double* cell = sums_.data();
    for (std::size_t z = 0; z < table_.strata(); ++z) {
      for (std::size_t a = 0; a < table_.arms(); ++a, cell += sums_size(width_)) {
        if (cell[0] > 0) flush_cell(z, a, cell);
      }
    }
  }

 private:
  template <std::size_t Width>
  ROBINCAR_INLINE void add(const std::uint32_t* cells, std::size_t count) {
    if constexpr (Width > 0) {
      if (width_ != Width) return add<Width - 1>(cells, count);
    }
    accumulate<Width>(width_, columns_.data(), cells, count, sums_.data(), mean_.data());
  }

  void flush_cell(std::size_t stratum, std::size_t arm, double* cell) {
    const double* origin = cell + 1;
    const double* sum = origin + width_;
    const double* product = sum + width_;
    for (std::size_t s = 0; s < width_; ++s) {
      const double shift = sum[s] / cell[0];
      mean_[s] = origin[s] + shift;
      for (std::size_t t = 0; t <= s; ++t) {
        comoment_(s, t) = comoment_(t, s) = *product++ - shift * sum[t];
      }
    }
    table_.add(stratum, arm, cell[0], mean_.data(), comoment_.data());
    std::fill_n(cell, sums_size(width_), 0.0);
  }

  const Rows& rows_;
  const OutcomeRule& rule_;
  CellTable& table_;
  FeatureReader reader_;
  std::size_t width_;
  std::vector<double> sums_;
  std::vector<const double*> columns_;
  std::vector<double> mean_;
  Matrix comoment_;
};

}  // namespace

CellTable detail::tabulate(std::size_t strata, std::size_t arms, const Rows& rows,
                           const AffineMap* map, const OutcomeRule& rule,
                           const Execution& execution) {
  if (map) require_fits(*map, rows.features.size(), strata);
  CellTable table(strata, arms, map ? map->slopes.rows() : rows.features.size());
  reduce_blocks(
      Tasks(rows.count, 32 * table.strata() * table.arms()), execution,
      [&] { return Tabulator(rows, map, rule, table); },
      [](Tabulator& tabulator, std::size_t begin, std::size_t count) {
        tabulator.read(begin, count);
      },
      [](Tabulator& tabulator) { tabulator.flush(); });
  // A NaN or an infinity in any row reaches the co-moments, so the rows need no check of their own.
  const CellTable all = table.without_strata().without_arms();
  require_finite(all.comoment(0, 0), all.width() * all.width());
  return table;
}

void CellTable::add(const Rows& rows, const Execution& execution) {
  require(rows.features.size() == features(),
          "the rows and the table have different numbers of features");
  merge(tabulate(strata_, arms_, rows, nullptr, {}, execution));
}

void CellTable::add(const Rows& rows, const AffineMap& map, const Execution& execution) {
  require(map.slopes.rows() == features(),
          "the map and the table have different numbers of features");
  merge(tabulate(strata_, arms_, rows, &map, {}, execution));
}

}  // namespace robincar
