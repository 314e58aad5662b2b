#include "rows/intake.hpp"

#include "convert.hpp"
#include "pickling.hpp"
#include "rows/encode_bytes.hpp"

namespace robincar::bindings {

namespace {

template <class StringAt>
py::tuple encode(std::size_t rows, const StringAt& string_at) {
  py::array_t<std::int16_t> codes(static_cast<py::ssize_t>(rows));
  const auto first_rows = detail::encode_bytes(string_at, rows, codes.mutable_data());
  return py::make_tuple(codes, first_rows);
}

// Arrow's layout: string i runs from offset i to offset i + 1.
template <class Offset>
py::tuple encode_strings(const py::array_t<std::uint8_t, py::array::c_style>& content,
                         const py::array_t<Offset, py::array::c_style>& offsets) {
  const std::string_view all(reinterpret_cast<const char*>(content.data()),
                             static_cast<std::size_t>(content.size()));
  const Offset* starts = offsets.data();
  return encode(static_cast<std::size_t>(std::max<py::ssize_t>(offsets.size() - 1, 0)),
                [=](std::size_t i) {
                  return all.substr(static_cast<std::size_t>(starts[i]),
                                    static_cast<std::size_t>(starts[i + 1] - starts[i]));
                });
}

// NumPy's fixed-width strings, or Python's; any other object raises a TypeError.
py::tuple encode_elements(const py::array& values) {
  const char* first = static_cast<const char*>(values.data());
  const py::ssize_t stride = values.strides(0), width = values.itemsize();
  const bool objects = values.dtype().kind() == 'O';
  return encode(static_cast<std::size_t>(values.shape(0)), [=](std::size_t i) {
    const char* element = first + static_cast<py::ssize_t>(i) * stride;
    py::ssize_t size = width;
    if (objects)
      element = PyUnicode_AsUTF8AndSize(*reinterpret_cast<PyObject* const*>(element), &size);
    if (!element) throw py::error_already_set();
    return std::string_view(element, static_cast<std::size_t>(size));
  });
}

}  // namespace

void bind_intake(py::module_& module) {
  mergeable(py::class_<Summary>(module, "Summary"))
      .def(pickled<Summary>())
      .def_readonly("missing", &Summary::missing)
      .def_readonly("infinite", &Summary::infinite)
      .def_property_readonly(
          "mean",
          [](const Summary& x) { return x.sum / std::max(static_cast<double>(x.finite), 1.0); })
      .def_readonly("lowest", &Summary::lowest)
      .def_readonly("highest", &Summary::highest)
      .def_readonly("fingerprint", &Summary::fingerprint);
  mergeable(py::class_<Fingerprint>(module, "Fingerprint"))
      .def(pickled<Fingerprint>())
      .def_readonly("value", &Fingerprint::sum);

  module.def("fingerprint", [](const py::array& codes, const Vector& keys, unsigned threads) {
    const auto rows = static_cast<std::size_t>(codes.size());
    Lender lend(rows);
    const Column column = lend(OptionalArray(codes));
    return released(threads, [&](const Execution& execution) {
      return fingerprint_of_codes(column, keys, rows, execution);
    });
  });

  module.def("fingerprints_of_rows", [](const Arrays& arrays, std::size_t rows, unsigned threads) {
    Lender lend(rows);
    const auto columns = lend(arrays);
    return released(threads, [&](const Execution& execution) {
      return fingerprints_of_rows(columns, rows, execution);
    });
  });

  module.def("summarize", [](const Arrays& arrays, std::size_t rows, unsigned threads) {
    Lender lend(rows);
    const auto columns = lend(arrays);
    return released(threads, [&](const Execution& execution) {
      return detail::summarize(columns, rows, execution);
    });
  });

  module.def("majorities", [](const py::array& values, const OptionalArray& arm, std::size_t arms) {
    const auto rows = static_cast<std::size_t>(values.size());
    Lender lend(rows);
    py::list by_arm;
    for (const Majority& usual : majorities(lend(OptionalArray(values)), lend(arm), rows, arms)) {
      by_arm.append(py::make_tuple(usual.value, usual.agreeing, usual.patients));
    }
    return by_arm;
  });

  module.def("encode_strings", &encode_strings<std::int32_t>);
  module.def("encode_strings", &encode_strings<std::int64_t>);
  module.def("encode_elements", &encode_elements);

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
