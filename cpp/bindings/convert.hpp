#pragma once

// Conversions between NumPy and the core's types.

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "robincar/estimate.hpp"
#include "robincar/matrix.hpp"
#include "robincar/rows.hpp"

namespace py = pybind11;

namespace robincar::bindings {

using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;
using OptionalArray = std::optional<py::array>;

// Borrows arrays of one length as columns, and keeps them alive.
class Lender {
 public:
  explicit Lender(std::size_t rows) : rows_(rows) {}
  Column operator()(const OptionalArray& array);
  std::vector<Column> operator()(const std::vector<py::array>& arrays);

 private:
  std::size_t rows_;
  std::vector<py::array> held_;
};

template <class View>
struct Borrowed {
  View view;
  Lender lender;
};

// Runs work(execution) without the GIL. Ctrl-C interrupts it.
Execution interruptible(unsigned threads);

template <class Work>
auto released(unsigned threads, const Work& work) {
  const py::gil_scoped_release release;
  return work(interruptible(threads));
}

// A new array, filled by fill(out, execution) without the GIL.
template <class Value = double, class Fill>
py::array_t<Value> filled(const std::vector<std::size_t>& shape, unsigned threads,
                          const Fill& fill) {
  py::array_t<Value> array(shape);
  Value* out = array.mutable_data();
  released(threads, [&](const Execution& execution) { fill(out, execution); });
  return array;
}

inline py::array_t<double> to_array(const std::vector<double>& values) {
  return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

inline py::tuple to_tuple(const Estimate& estimate) {
  const Matrix& covariance = estimate.covariance;
  return py::make_tuple(
      to_array(estimate.value),
      py::array_t<double>({covariance.rows(), covariance.cols()}, covariance.data()));
}

inline const double* for_each_row(const Doubles& values, std::size_t rows) {
  if (static_cast<std::size_t>(values.size()) == rows) return values.data();
  throw py::value_error("each row needs one value");
}

void bind_endpoints(py::module_& module);
void bind_intake(py::module_& module);
void bind_tables(py::module_& module);
void bind_estimates(py::module_& module);
void bind_glm(py::module_& module);
void bind_assignment(py::module_& module);

}  // namespace robincar::bindings

template <>
struct pybind11::detail::type_caster<robincar::Matrix> {
  PYBIND11_TYPE_CASTER(robincar::Matrix, const_name("numpy.ndarray"));

  bool load(handle source, bool) {
    const auto array = robincar::bindings::Doubles::ensure(source);
    if (!array || array.ndim() != 2) return false;
    value = robincar::Matrix(static_cast<std::size_t>(array.shape(0)),
                             static_cast<std::size_t>(array.shape(1)));
    std::copy_n(array.data(), value.size(), value.data());
    return true;
  }

  static handle cast(const robincar::Matrix& matrix, return_value_policy, handle) {
    return array_t<double>({matrix.rows(), matrix.cols()}, matrix.data()).release();
  }
};
