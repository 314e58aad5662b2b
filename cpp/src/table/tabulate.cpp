// The one pass over the rows that fills a cell table.

#include "table/tabulate.hpp"

#include <array>
#include <variant>

#include "table/feature_reader.hpp"
#include "table/narrow_sums.hpp"
#include "table/wide_sums.hpp"

namespace robincar {
namespace {

using namespace detail;

// A cell's sums are taken about its first patient, its origin, so a large mean costs no digits.
using Sums = std::variant<NarrowSums, WideSums>;

Sums sums_for(const CellTable& table) {
  const std::size_t cells = table.strata() * table.arms();
  if (table.width() <= NarrowSums::widest) return NarrowSums(cells, table.width());
  return WideSums(cells, table.width());
}

class Tabulator {
 public:
  Tabulator(const Rows& rows, const AffineMap* map, const OutcomeRule& rule, CellTable& table)
      : rows_(rows),
        rule_(rule),
        table_(table),
        reader_(rows, map),
        width_(table.width()),
        sums_(sums_for(table)),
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
    std::visit([&](auto& sums) { sums.add(columns_.data(), cells.data(), count); }, sums_);
  }

  void flush() {
    std::visit(
        [&](auto& sums) {
          for (std::size_t cell = 0; cell < table_.strata() * table_.arms(); ++cell) {
            if (sums.count(cell) > 0) flush_cell(sums, cell);
          }
        },
        sums_);
  }

 private:
  template <class OwnSums>
  void flush_cell(OwnSums& sums, std::size_t cell) {
    for (std::size_t s = 0; s < width_; ++s) {
      const double shift = sums.sum(cell, s) / sums.count(cell);
      mean_[s] = sums.origin(cell, s) + shift;
      for (std::size_t t = 0; t <= s; ++t) {
        comoment_(s, t) = comoment_(t, s) = sums.product(cell, s, t) - shift * sums.sum(cell, t);
      }
    }
    table_.add(cell / table_.arms(), cell % table_.arms(), sums.count(cell), mean_.data(),
               comoment_.data());
    sums.clear(cell);
  }

  const Rows& rows_;
  const OutcomeRule& rule_;
  CellTable& table_;
  FeatureReader reader_;
  std::size_t width_;
  Sums sums_;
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
