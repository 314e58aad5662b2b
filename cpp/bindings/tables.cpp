#include "convert.hpp"
#include "leverage.hpp"

namespace robincar::bindings {
namespace {

// One part of every cell, as an array of strata by arms by `shape`.
py::array_t<double> from_cells(const CellTable& table, std::vector<std::size_t> shape,
                               const double* (CellTable::*part)(std::size_t, std::size_t) const) {
  shape.insert(shape.begin(), {table.strata(), table.arms()});
  py::array_t<double> array(shape);
  const auto size = static_cast<std::size_t>(array.size()) / (table.strata() * table.arms());
  double* out = array.mutable_data();
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a)
      out = std::copy_n((table.*part)(z, a), size, out);
  }
  return array;
}

Matrix counts(const CellTable& table) {
  Matrix result(table.strata(), table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) result(z, a) = table.count(z, a);
  }
  return result;
}

std::vector<double> arm_sizes(const CellTable& table) {
  std::vector<double> sizes(table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) sizes[a] += table.count(z, a);
  }
  return sizes;
}

std::ptrdiff_t occupied_cells(const CellTable& table) {
  const Matrix all = counts(table);
  return std::count_if(all.data(), all.data() + all.size(), [](double n) { return n > 0; });
}

py::array_t<double> means(const CellTable& table) {
  return from_cells(table, {table.width()}, &CellTable::mean);
}

py::array_t<double> comoments(const CellTable& table) {
  return from_cells(table, {table.width(), table.width()}, &CellTable::comoment);
}

CellTable restore_table(const std::tuple<Matrix, Doubles, Doubles>& state) {
  const auto& [count, mean, comoment] = state;
  CellTable table(count.rows(), count.cols(), static_cast<std::size_t>(mean.shape(2)) - 1);
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) {
      table.add(z, a, count(z, a), mean.data(z, a), comoment.data(z, a));
    }
  }
  return table;
}

void bind_rows(py::module_& module) {
  py::class_<Borrowed<Rows>>(module, "Rows")
      .def(py::init([](const py::array& outcome, const std::vector<py::array>& features,
                       const OptionalArray& arm, const OptionalArray& stratum) {
        const auto count = static_cast<std::size_t>(outcome.size());
        Lender lend(count);
        Rows rows{count, lend(OptionalArray(outcome)), lend(features), lend(arm), lend(stratum)};
        return Borrowed<Rows>{std::move(rows), std::move(lend)};
      }));
}

void bind_map(py::module_& module) {
  using State = std::tuple<Matrix, std::vector<double>, Matrix>;
  py::class_<AffineMap>(module, "AffineMap")
      .def(py::init<Matrix, std::vector<double>, Matrix>())
      .def_readonly("slopes", &AffineMap::slopes)
      .def("then", &compose)
      .def("apply",
           [](const AffineMap& map, const Borrowed<Rows>& rows, unsigned threads) {
             return filled({map.slopes.rows(), rows.view.count}, threads,
                           [&](double* out, const Execution& execution) {
                             apply(map, rows.view, out, execution);
                           });
           })
      .def(py::pickle(
          [](const AffineMap& map) { return State(map.slopes, map.centre, map.intercepts); },
          [](const State& state) {
            return AffineMap{std::get<0>(state), std::get<1>(state), std::get<2>(state)};
          }));
}

void bind_table(py::module_& module) {
  py::class_<CellTable>(module, "CellTable")
      .def(py::init<std::size_t, std::size_t, std::size_t>())
      .def_readonly_static("max_arms", &CellTable::max_arms)
      .def_property_readonly("counts", &counts)
      .def_property_readonly("arm_sizes", &arm_sizes)
      .def_property_readonly("occupied_cells", &occupied_cells)
      .def_property_readonly("means", &means)
      .def_property_readonly("comoments", &comoments)
      .def(
          "add",
          [](CellTable& table, const Borrowed<Rows>& rows, const AffineMap* map, unsigned threads) {
            released(threads, [&](const Execution& execution) {
              map ? table.add(rows.view, *map, execution) : table.add(rows.view, execution);
            });
          })
      .def("__add__",
           [](CellTable sum, const CellTable& other) {
             sum.merge(other);
             return sum;
           })
      .def("without_strata", &CellTable::without_strata)
      .def("without_arms", &CellTable::without_arms)
      .def("transformed", &CellTable::transformed)
      .def(py::pickle(
          [](const CellTable& table) {
            return std::tuple<Matrix, Doubles, Doubles>(counts(table), means(table),
                                                        comoments(table));
          },
          &restore_table));
}

}  // namespace

void bind_tables(py::module_& module) {
  bind_rows(module);
  bind_map(module);
  bind_table(module);

  py::enum_<Calibration>(module, "Calibration")
      .value("strata", Calibration::strata)
      .value("linear", Calibration::linear)
      .value("joint", Calibration::joint);
  const py::call_guard<py::gil_scoped_release> without_gil;
  module.def("calibrate", &calibrate, without_gil);
  module.def("slope_leverage_maps", &detail::slope_leverage_maps, without_gil);
  module.def(
      "sharpen",
      [](const CellTable& table, const std::vector<double>& noise) {
        std::optional<std::pair<AffineMap, std::vector<double>>> result;
        if (const auto found = sharpen(table, noise)) result.emplace(found->map, found->noise);
        return result;
      },
      without_gil);
}

}  // namespace robincar::bindings
