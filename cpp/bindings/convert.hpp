#pragma once

// Conversions between NumPy and the core's types.

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "adjust/adjustment.hpp"
#include "endpoints/replay.hpp"
#include "endpoints/survival.hpp"
#include "robincar/inference.hpp"
#include "rows/choices.hpp"

namespace py = pybind11;

namespace robincar::bindings {

using namespace detail;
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

// A part's predictions and covariates, with the working model's leverages if it has any.
struct Features {
  Rows rows;
  Column leverage;
};

// Answers a pass: in C++ if `source` is borrowed rows, or else by calling it with the pass.
template <class View, class Pass, class Sums>
std::function<Sums(const Pass&)> source_of(const py::object& source, unsigned threads,
                                           Sums (*answer_rows)(const Pass&, const View&,
                                                               const Execution&)) {
  if (py::isinstance<Borrowed<View>>(source)) {
    return [answer_rows, &view = source.cast<const Borrowed<View>&>().view,
            execution = interruptible(threads)](const Pass& pass) {
      return answer_rows(pass, view, execution);
    };
  }
  return [callback = py::handle(source)](const Pass& pass) {
    const py::gil_scoped_acquire acquire;
    return callback(Pass(pass)).template cast<Sums>();
  };
}

inline std::shared_ptr<const Matrix> shared_levels(const std::optional<Matrix>& levels) {
  return levels ? std::make_shared<const Matrix>(*levels) : nullptr;
}

py::array_t<double> to_array(const std::vector<double>& values);
// A tuple of (code, message, about) for each.
py::list to_list(const std::vector<Warning>& warnings);
// The estimates, their covariance and the warnings.
py::tuple to_tuple(const Effects& effects);

// From pairs of an arm and its reference.
std::vector<Comparison> comparisons_of(const py::list& pairs);
// From a model's rows, layout, family, link, known theta and summary of the outcome.
Refit refit_from(const py::tuple& model);

void bind_adjust(py::module_& module);
void bind_design(py::module_& module);
void bind_endpoints(py::module_& module);
void bind_glm(py::module_& module);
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
ROBINCAR_BY_NAME(RiskVariance);
ROBINCAR_BY_NAME(Scheme);
ROBINCAR_BY_NAME(SurvivalVariance);
ROBINCAR_BY_NAME(Variance);
ROBINCAR_BY_NAME(detail::StrataFit);
ROBINCAR_BY_NAME(detail::SurvivalMethod);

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
