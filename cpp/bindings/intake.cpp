#include "intake.hpp"

#include "convert.hpp"

namespace robincar::bindings {

using detail::Summary;

void bind_intake(py::module_& module) {
  py::class_<Summary>(module, "Summary")
      .def_readonly("finite", &Summary::finite)
      .def_readonly("missing", &Summary::missing)
      .def_readonly("infinite", &Summary::infinite)
      .def_readonly("sum", &Summary::sum)
      .def_readonly("lowest", &Summary::lowest)
      .def_readonly("highest", &Summary::highest)
      .def("__add__",
           [](Summary sum, const Summary& other) {
             sum.merge(other);
             return sum;
           })
      .def(py::pickle(
          [](const Summary& s) {
            return std::tuple(s.finite, s.missing, s.infinite, s.sum, s.lowest, s.highest);
          },
          [](std::tuple<std::size_t, std::size_t, std::size_t, double, double, double> state) {
            return std::apply([](auto... fields) { return Summary{fields...}; }, state);
          }));

  module.def("summarize",
             [](const std::vector<py::array>& arrays, std::size_t rows, unsigned threads) {
               Lender lend(rows);
               const auto columns = lend(arrays);
               return released(threads, [&](const Execution& execution) {
                 return detail::summarize(columns, rows, execution);
               });
             });

  module.def("encode_integers", [](const py::array& values, unsigned threads) {
    const auto rows = static_cast<std::size_t>(values.size());
    Lender lend(rows);
    const Column column = lend(OptionalArray(values));
    std::optional<std::vector<std::int64_t>> levels;
    const auto codes =
        filled<std::int16_t>({rows}, threads, [&](std::int16_t* out, const Execution& execution) {
          levels = detail::encode_integers(column, rows, out, execution);
        });
    return py::make_tuple(codes, levels);
  });
}

}  // namespace robincar::bindings
