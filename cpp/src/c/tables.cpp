#include "adjust/whitening.hpp"
#include "c/handles.hpp"

using namespace robincar;
using namespace robincar::detail;

struct robincar_table {
  CellTable cells;
  // Set in the table of a second pass, whose rows go through its map.
  std::optional<Sharpening> sharpening;
  bool calibrated;
};

namespace {

const std::vector<double>& noise_of(const robincar_table& table) {
  static const std::vector<double> none;
  return table.sharpening ? table.sharpening->noise : none;
}

void require_unsharpened(const robincar_table& table) {
  require(!table.sharpening, "a sharpened table first needs a linear or joint calibration");
}

}  // namespace

const char* robincar_version(void) { return ROBINCAR_VERSION; }

robincar_status robincar_table_create(size_t strata, size_t arms, size_t features,
                                      robincar_table** table, robincar_error* error) {
  return create(table, error,
                [&] { return new robincar_table{{strata, arms, features}, {}, false}; });
}

void robincar_table_free(robincar_table* table) { delete table; }

robincar_status robincar_table_add(robincar_table* table, size_t count, const double* outcome,
                                   const double* const* features, const int32_t* arm,
                                   const int32_t* stratum, unsigned threads,
                                   robincar_error* error) {
  return guarded(error, [&] {
    auto& [cells, sharpening, calibrated] = given(table, "table");
    require(!calibrated, "a calibrated table cannot take further patients");
    if (count == 0) return;
    const std::size_t width = sharpening ? sharpening->map.slopes.cols() : cells.features();
    const auto columns = copied(features, width, "features");
    const Rows rows{count,
                    &given(outcome, "outcome"),
                    {columns.begin(), columns.end()},
                    &given(arm, "arm"),
                    stratum};
    sharpening ? cells.add(rows, sharpening->map, {threads, {}}) : cells.add(rows, {threads, {}});
  });
}

robincar_status robincar_table_merge(robincar_table* table, const robincar_table* other,
                                     robincar_error* error) {
  return guarded(error, [&] {
    require(&given(table, "table") != &given(other, "other"), "a table cannot merge with itself");
    require(!table->calibrated && !other->calibrated, "merge tables before calibrating them");
    require(noise_of(*table) == noise_of(*other), "the tables were not sharpened from one table");
    table->cells.merge(other->cells);
  });
}

robincar_status robincar_table_calibrate(const robincar_table* table, int calibration,
                                         robincar_table** calibrated, robincar_error* error) {
  return create(calibrated, error, [&] {
    const CellTable& cells = given(table, "table").cells;
    const Calibration kind = chosen<Calibration>(calibration, "calibration");
    if (kind == Calibration::strata) require_unsharpened(*table);
    return new robincar_table{
        cells.transformed(calibrate(cells, kind, noise_of(*table))), {}, true};
  });
}

robincar_status robincar_table_sharpen(const robincar_table* table, robincar_table** again,
                                       robincar_error* error) {
  return create(again, error, [&]() -> robincar_table* {
    const CellTable& cells = given(table, "table").cells;
    require(!table->calibrated, "sharpen a table before calibrating it");
    std::optional<AffineMap> earlier;
    if (table->sharpening) earlier = table->sharpening->map;
    const auto sharper = sharpen_further(cells, earlier, noise_of(*table));
    if (!sharper) return nullptr;
    return new robincar_table{
        {cells.strata(), cells.arms(), sharper->map.slopes.rows()}, sharper, false};
  });
}

robincar_status robincar_estimate(const robincar_table* table, int scheme, int variance,
                                  robincar_result** means, robincar_error* error) {
  return create(means, error, [&] {
    require_unsharpened(given(table, "table"));
    const Estimate of_arms = estimate(table->cells, chosen<Scheme>(scheme, "scheme"),
                                      chosen<Variance>(variance, "variance"));
    return new robincar_result{{{of_arms}}, true};
  });
}
