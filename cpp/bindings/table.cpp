#include "table.hpp"

#include "adjust/aipw.hpp"
#include "pickling.hpp"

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

CellTable answer_features(const TablePass& pass, const Features& features,
                          const Execution& execution) {
  return answer(pass, features.rows, features.leverage, execution);
}

Borrowed<Features> borrow_features(const py::array& outcome, const std::vector<py::array>& features,
                                   const OptionalArray& arm, const OptionalArray& stratum,
                                   const OptionalArray& leverage) {
  const auto count = static_cast<std::size_t>(outcome.size());
  Lender lend(count);
  Features view{{count, lend(OptionalArray(outcome)), lend(features), lend(arm), lend(stratum)},
                lend(leverage)};
  return {std::move(view), std::move(lend)};
}

}  // namespace

Matrix counts_of(const CellTable& table) {
  Matrix result(table.strata(), table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) result(z, a) = table.count(z, a);
  }
  return result;
}

py::tuple table_state(const CellTable& table) {
  return py::make_tuple(counts_of(table), from_cells(table, {table.width()}, &CellTable::mean),
                        from_cells(table, {table.width(), table.width()}, &CellTable::comoment));
}

CellTable table_from(const py::tuple& state) {
  const auto count = state[0].cast<Matrix>();
  const auto mean = state[1].cast<Doubles>(), comoment = state[2].cast<Doubles>();
  CellTable table(count.rows(), count.cols(), static_cast<std::size_t>(mean.shape(2)) - 1);
  if (static_cast<std::size_t>(mean.size()) != count.size() * table.width() ||
      comoment.size() != mean.size() * mean.shape(2)) {
    throw py::value_error("the arrays of a stored table do not fit together");
  }
  for (std::size_t cell = 0; cell < count.size(); ++cell) {
    table.add(cell / table.arms(), cell % table.arms(), count.data()[cell],
              mean.data() + cell * table.width(),
              comoment.data() + cell * table.width() * table.width());
  }
  return table;
}

TableSource table_source(const py::object& source, unsigned threads) {
  return source_of(source, threads, &answer_features);
}

void bind_table(py::module_& module) {
  py::class_<Borrowed<Features>>(module, "Rows").def(py::init(&borrow_features));
  mergeable(py::class_<CellTable>(module, "CellTable"))
      .def(py::init<std::size_t, std::size_t, std::size_t>())
      .def_property_readonly("counts", &counts_of)
      .def("state", &table_state)
      .def("without_strata", &CellTable::without_strata)
      .def(py::pickle(&table_state, &table_from));
  module.attr("max_arms") = CellTable::max_arms;
  py::class_<TablePass>(module, "TablePass")
      .def(py::init([](std::size_t strata, std::size_t arms, std::size_t inputs) {
        return TablePass{strata, arms, inputs};
      }))
      .def(pickled<TablePass>())
      .def("answer", [](const TablePass& pass, const Borrowed<Features>& rows, unsigned threads) {
        return released(
            threads, [&](const Execution& run) { return answer_features(pass, rows.view, run); });
      });
  module.def("cross_fitted_means",
             [](const CellTable& table) { return to_array(cross_fitted_means(table)); });
}

}  // namespace robincar::bindings
