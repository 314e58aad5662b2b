#include "pickling.hpp"
#include "stored.hpp"

namespace robincar::bindings {
namespace {

CellTable table_of(const py::array& outcome, const Arrays& features, const py::array& arm,
                   std::size_t arms, const OptionalArray& stratum, std::size_t strata,
                   unsigned threads) {
  const auto count = static_cast<std::size_t>(outcome.size());
  Lender lend(count);
  const Rows rows{count, lend(OptionalArray(outcome)), lend(features), lend(OptionalArray(arm)),
                  lend(stratum)};
  return released(threads, [&](const Execution& execution) {
    return answer({strata, arms, features.size()}, rows, {}, execution);
  });
}

}  // namespace

void bind_table(py::module_& module) {
  mergeable(py::class_<CellTable>(module, "CellTable"))
      .def(py::init<std::size_t, std::size_t, std::size_t>())
      .def("state", &table_state)
      .def(py::pickle(&table_state, &table_from));
  module.attr("max_arms") = CellTable::max_arms;
  module.def("tabulate", &table_of);
}

}  // namespace robincar::bindings
