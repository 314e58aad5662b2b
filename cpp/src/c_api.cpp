#include <cstdio>
#include <new>

#include "checks.hpp"
#include "robincar/robincar.h"
#include "robincar/robincar.hpp"

using namespace robincar;
using detail::require;

struct robincar_table {
  CellTable cells;
  // Set in the table of a second pass, whose rows go through its map.
  std::optional<Sharpening> sharpening;
  bool calibrated;
};

struct robincar_result {
  Estimate estimate;
};

struct robincar_design {
  Design design;
};

namespace {

template <class Work>
robincar_status guarded(robincar_error* error, const Work& work) noexcept {
  const auto report = [error](robincar_status status, const char* message) {
    if (error) std::snprintf(error->message, sizeof error->message, "%s", message);
    return status;
  };
  try {
    work();
    return report(ROBINCAR_OK, "");
  } catch (const NonFiniteError& failure) {
    return report(ROBINCAR_NON_FINITE, failure.what());
  } catch (const Error& failure) {
    return report(ROBINCAR_INVALID_ARGUMENT, failure.what());
  } catch (const std::bad_alloc&) {
    return report(ROBINCAR_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& failure) {
    return report(ROBINCAR_INTERNAL_ERROR, failure.what());
  } catch (...) {
    return report(ROBINCAR_INTERNAL_ERROR, "unknown failure");
  }
}

template <class Value>
Value& given(Value* pointer, const char* name) {
  if (!pointer) throw Error(std::string(name) + " is a null pointer");
  return *pointer;
}

// Sets the handle to NULL, and then to what `make` returns.
template <class Handle, class Make>
robincar_status create(Handle** handle, robincar_error* error, const Make& make) noexcept {
  return guarded(error, [&] {
    given(handle, "the place for the new handle") = nullptr;
    *handle = make();
  });
}

template <class Value>
std::vector<Value> copied(const Value* values, std::size_t count, const char* name) {
  require(count <= CellTable::max_size, "a count is too large");
  if (count > 0) given(values, name);
  return {values, values + count};
}

// The C constants number the choices in the order of the C++ enumerations.
template <class Choice>
Choice chosen(int value, Choice last, const char* name) {
  if (value < 0 || value > static_cast<int>(last)) {
    throw Error(std::to_string(value) + " is not a known " + name);
  }
  return static_cast<Choice>(value);
}

const std::vector<double>& noise_of(const robincar_table& table) {
  static const std::vector<double> none;
  return table.sharpening ? table.sharpening->noise : none;
}

void require_own_features(const robincar_table& table) {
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
    const Calibration kind = chosen(calibration, Calibration::common_slope, "calibration");
    if (kind == Calibration::strata) require_own_features(*table);
    return new robincar_table{
        cells.transformed(calibrate(cells, kind, noise_of(*table))), {}, true};
  });
}

robincar_status robincar_table_sharpen(const robincar_table* table, robincar_table** again,
                                       robincar_error* error) {
  return create(again, error, [&]() -> robincar_table* {
    const CellTable& cells = given(table, "table").cells;
    require(!table->calibrated, "sharpen a table before calibrating it");
    auto found = sharpen(cells, noise_of(*table));
    if (!found) return nullptr;
    if (table->sharpening) found->map = compose(table->sharpening->map, found->map);
    return new robincar_table{
        {cells.strata(), cells.arms(), found->map.slopes.rows()}, found, false};
  });
}

robincar_status robincar_estimate(const robincar_table* table, int scheme, int variance,
                                  robincar_result** means, robincar_error* error) {
  return create(means, error, [&] {
    require_own_features(given(table, "table"));
    return new robincar_result{estimate(table->cells, chosen(scheme, Scheme::urn, "scheme"),
                                        chosen(variance, Variance::influence, "variance"))};
  });
}

robincar_status robincar_compare(const robincar_result* means, int kind, size_t reference,
                                 robincar_result** contrasts, robincar_error* error) {
  return create(contrasts, error, [&] {
    return new robincar_result{contrast(given(means, "means").estimate,
                                        chosen(kind, Contrast::log_odds_ratio, "contrast"),
                                        reference)};
  });
}

size_t robincar_result_size(const robincar_result* result) {
  return result ? result->estimate.value.size() : 0;
}

robincar_status robincar_result_read(const robincar_result* result, size_t size, double* estimates,
                                     double* errors, double* covariance, robincar_error* error) {
  return guarded(error, [&] {
    const Estimate& found = given(result, "result").estimate;
    require(size == found.value.size(), "size is not the result's");
    const auto spread = errors || covariance ? standard_errors(found) : std::vector<double>();
    if (estimates) std::copy_n(found.value.data(), size, estimates);
    if (errors) std::copy_n(spread.data(), size, errors);
    if (covariance) std::copy_n(found.covariance.data(), size * size, covariance);
  });
}

void robincar_result_free(robincar_result* result) { delete result; }

robincar_status robincar_design_create(int scheme, size_t arms, const uint32_t* allocation,
                                       robincar_design** design, robincar_error* error) {
  return create(design, error, [&] {
    Design made;
    made.scheme = chosen(scheme, Scheme::urn, "scheme");
    made.allocation = copied(allocation, arms, "allocation");
    // Assigning nobody checks the design.
    assign(made, {}, 0, 0, nullptr);
    return new robincar_design{made};
  });
}

void robincar_design_free(robincar_design* design) { delete design; }

robincar_status robincar_design_set_block_sizes(robincar_design* design, size_t count,
                                                const uint32_t* sizes, robincar_error* error) {
  return guarded(
      error, [&] { given(design, "design").design.block_sizes = copied(sizes, count, "sizes"); });
}

robincar_status robincar_design_set_probability(robincar_design* design, double probability,
                                                robincar_error* error) {
  return guarded(error, [&] {
    detail::require_finite(&probability, 1);
    given(design, "design").design.probability = probability;
  });
}

robincar_status robincar_design_set_imbalance(robincar_design* design, int imbalance, size_t count,
                                              const double* weights, robincar_error* error) {
  return guarded(error, [&] {
    const Imbalance measure = chosen(imbalance, Imbalance::sd, "imbalance");
    const auto values = copied(weights, count, "weights");
    detail::require_finite(values.data(), count);
    given(design, "design").design.weights = values;
    design->design.imbalance = measure;
  });
}

robincar_status robincar_assign(const robincar_design* design, size_t count, size_t factors,
                                const int32_t* const* codes, const size_t* levels, uint64_t seed,
                                int32_t* arms, robincar_error* error) {
  return guarded(error, [&] {
    const auto columns = copied(codes, factors, "codes");
    const auto sizes = copied(levels, factors, "levels");
    std::vector<Factor> coded;
    for (std::size_t f = 0; f < factors; ++f) coded.push_back({columns[f], sizes[f]});
    assign(given(design, "design").design, coded, count, seed, arms);
  });
}
