#include "endpoints/curve_points.hpp"
#include "endpoints/follow_up.hpp"
#include "endpoints/weighting.hpp"
#include "parts.hpp"
#include "request/rerandomize.hpp"
#include "stored.hpp"

namespace robincar::bindings {
namespace {

py::dict declarations() {
  py::dict by_name;
  for (const auto& [name, endpoint] : endpoints()) {
    py::list options;
    for (const Option& option : endpoint.options) {
      options.append(py::make_tuple(option.name, option.takes, option.help,
                                    py::tuple(py::cast(option.choices)), option.is_required));
    }
    by_name[name.c_str()] =
        py::make_tuple(endpoint.gives, endpoint.streams, endpoint.columns.size(), options);
  }
  return by_name;
}

Fields fields_from(const py::dict& given) {
  Request request(given["method"].cast<std::string>());
  for (const auto& [key, value] : given) {
    const auto name = key.cast<std::string>();
    if (py::isinstance<py::str>(value)) {
      request.set(name, value.cast<std::string>());
    } else if (py::isinstance<py::sequence>(value)) {
      request.set(name, value.cast<Vector>());
    } else {
      request.set(name, value.cast<double>());
    }
  }
  return checked(std::move(request));
}

Findings estimate(const Fields& request, const TrialShape& shape, const py::object& open,
                  const py::object& earlier, unsigned threads) {
  // pybind11 is slow to read None as a null pointer.
  const auto memory = earlier.is_none() ? nullptr : earlier.cast<const Findings&>().memory;
  py::object held;
  const Patients patients = patients_from(shape, open, held, threads);
  const py::gil_scoped_release release;
  return estimated({request, patients, memory.get()});
}

Matrix replicates(const Fields& request, const TrialShape& shape, const py::object& open,
                  const Borrowed<Enrolment>& enrolment, std::size_t statistics, std::uint64_t seed,
                  std::size_t first, std::size_t count, unsigned threads) {
  py::object held;
  const Patients patients = patients_from(shape, open, held, threads);
  const py::gil_scoped_release release;
  return replicate_statistics(request, patients, enrolment.view, statistics, seed, first, count);
}

py::dict details_of(const Findings& findings) {
  py::dict details;
  for (const auto& [name, detail] : findings.details())
    details[name.c_str()] = std::visit([](const auto& value) { return py::cast(value); }, detail);
  return details;
}

// It can be as large as the data, so it is not copied.
py::array_t<double> by_patient(const py::object& findings) {
  const Matrix& values = findings.cast<const Findings&>().by_patient;
  return py::array_t<double>({values.rows(), values.cols()}, values.data(), findings);
}

void bind_findings(py::module_& module) {
  py::class_<Findings>(module, "Findings")
      .def(py::init(&findings_from))
      .def("state", &findings_state)
      .def("details", &details_of)
      .def_property_readonly("by_patient", &by_patient)
      .def_readonly("sizes", &Findings::sizes)
      .def_readonly("constants", &Findings::constants)
      .def_readonly("errors_under_null", &Findings::errors_under_null)
      .def_property_readonly("freedom", [](const Findings& x) { return freedom_state(x.freedom); })
      .def_property_readonly("estimates",
                             [](const Findings& x) { return to_array(x.effects.estimate.value); })
      .def_property_readonly("covariance",
                             [](const Findings& x) { return x.effects.estimate.covariance; })
      .def_property_readonly("is_ratio", [](const Findings& x) { return x.effects.is_ratio; })
      .def_property_readonly("warnings",
                             [](const Findings& x) { return to_list(x.effects.warnings); })
      .def_property_readonly("bounds",
                             [](const Findings& x) -> py::object {
                               if (!x.bounds) return py::none();
                               return py::make_tuple(x.bounds->lowest, x.bounds->highest);
                             })
      .def_property_readonly("joint_test", [](const Findings& x) -> py::object {
        if (!x.joint_test) return py::none();
        return to_tuple(*x.joint_test);
      });
}

}  // namespace

void bind_request(py::module_& module) {
  bind_findings(module);
  module.attr("endpoints") = declarations();
  py::class_<Fields>(module, "Fields").def(py::init(&fields_from));
  module.def("estimate", &estimate);
  module.def("replicate_statistics", &replicates);
  module.def("randomization_p_values", &randomization_p_values);
  module.def("has_patients_for_each_level", &has_patients_for_each_level);

  // Saved survival curves need these, and have no rows.
  module.attr("most_curve_times") = most_curve_times;
  module.def("evenly_spread", &evenly_spread);
  module.def("tied_to", &tied_to);
  module.def("require_followed", &require_followed);
  module.def("warnings_at", [](double time, const Vector& events, const Vector& at_risk) {
    return to_list(warnings_at(time, events, at_risk));
  });
  module.def("bands", [](const Matrix& estimates, const Matrix& variances, double level) {
    const Bands bands = bands_of(estimates, variances, level);
    return py::make_tuple(bands.survival, bands.se, bands.lower, bands.upper);
  });
}

}  // namespace robincar::bindings
