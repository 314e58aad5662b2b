#pragma once

// Conversions between NumPy and the core's types.

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "adjust/adjustment.hpp"
#include "request/declaration.hpp"
#include "robincar/inference.hpp"
#include "rows/choices.hpp"

namespace py = pybind11;

namespace robincar::bindings {

using namespace detail;
using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;
using OptionalArray = std::optional<py::array>;
using Arrays = std::vector<py::array>;

// Borrows arrays of one length as columns, and keeps them alive.
class Lender {
 public:
  explicit Lender(std::size_t rows) : rows_(rows) {}
  Column operator()(const OptionalArray& array);
  std::vector<Column> operator()(const Arrays& arrays);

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

// A working model's parameters, whether it is orthogonal, and whether it is only each arm's mean.
using ModelTraits = std::tuple<std::size_t, bool, bool>;

inline WorkingModel working_model_from(const ModelTraits& traits) {
  const auto [parameters, orthogonal, only_means] = traits;
  return {parameters, orthogonal, only_means};
}

// Each mean's variance if every outcome's is 1, and the degrees of freedom by pair of arms.
using FreedomState = std::optional<std::pair<Vector, Matrix>>;

inline FreedomState freedom_state(const std::optional<Freedom>& freedom) {
  return freedom ? FreedomState({freedom->unit_variances, freedom->df}) : std::nullopt;
}

inline std::optional<Freedom> freedom_from(const FreedomState& state) {
  return state ? std::optional(Freedom{state->first, state->second}) : std::nullopt;
}

py::array_t<double> to_array(const std::vector<double>& values);
// A tuple of (code, message, about) for each.
py::list to_list(const std::vector<Warning>& warnings);
py::tuple to_tuple(const JointTest& test);

void bind_design(py::module_& module);
void bind_parts(py::module_& module);
void bind_request(py::module_& module);
void bind_inference(py::module_& module);
void bind_intake(py::module_& module);
void bind_table(py::module_& module);

}  // namespace robincar::bindings

// Python gives each choice by its name.
template <class Choice>
struct NamedChoice {
  PYBIND11_TYPE_CASTER(Choice, py::detail::const_name("str"));

  bool load(py::handle source, bool) {
    const auto names = robincar::detail::names_of(Choice());
    for (std::size_t i = 0; PyUnicode_Check(source.ptr()) && i < names.size(); ++i) {
      value = static_cast<Choice>(i);
      if (PyUnicode_CompareWithASCIIString(source.ptr(), names[i]) == 0) return true;
    }
    return false;
  }

  static py::handle cast(Choice choice, py::return_value_policy, py::handle) {
    return PyUnicode_FromString(
        robincar::detail::names_of(choice)[static_cast<std::size_t>(choice)]);
  }
};

#define ROBINCAR_BY_NAME(Choice) \
  template <>                    \
  struct pybind11::detail::type_caster<robincar::Choice> : NamedChoice<robincar::Choice> {}

ROBINCAR_BY_NAME(Alternative);
ROBINCAR_BY_NAME(Calibration);
ROBINCAR_BY_NAME(Contrast);
ROBINCAR_BY_NAME(Distribution);
ROBINCAR_BY_NAME(Imbalance);
ROBINCAR_BY_NAME(Link);
ROBINCAR_BY_NAME(Multiplicity);
ROBINCAR_BY_NAME(Scheme);
ROBINCAR_BY_NAME(Variance);
ROBINCAR_BY_NAME(detail::StrataFit);
ROBINCAR_BY_NAME(detail::Gives);
ROBINCAR_BY_NAME(detail::Takes);
ROBINCAR_BY_NAME(detail::Test);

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
    array_t<double> array({matrix.rows(), matrix.cols()});
    std::copy_n(matrix.data(), matrix.size(), array.mutable_data());
    return array.release();
  }
};
