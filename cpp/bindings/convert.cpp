#include "convert.hpp"

#include <chrono>

namespace robincar::bindings {
namespace {

std::optional<Column::Type> column_type(const py::dtype& dtype) {
  using Type = Column::Type;
  const auto size = dtype.itemsize();
  if (dtype.byteorder() != '=' && dtype.byteorder() != '|') return {};
  if (dtype.kind() == 'f' && size == 8) return Type::float64;
  if (dtype.kind() == 'f' && size == 4) return Type::float32;
  if ((dtype.kind() == 'b' || dtype.kind() == 'u') && size == 1) return Type::uint8;
  if (dtype.kind() != 'i') return {};
  return size == 8 ? Type::int64 : size == 4 ? Type::int32 : size == 2 ? Type::int16 : Type::int8;
}

}  // namespace

Column Lender::operator()(const OptionalArray& array) {
  if (!array) return {};
  if (array->ndim() != 1 || static_cast<std::size_t>(array->size()) != rows_) {
    throw py::value_error("a column must have one value for each row");
  }
  const auto type = column_type(array->dtype());
  const auto size = array->itemsize();
  if (!type || array->strides(0) % size != 0 ||
      reinterpret_cast<std::uintptr_t>(array->data()) % static_cast<std::size_t>(size) != 0) {
    throw py::type_error("a column must be an aligned array of native floats or signed integers");
  }
  held_.push_back(*array);
  return {array->data(), *type, array->strides(0) / size};
}

std::vector<Column> Lender::operator()(const Arrays& arrays) {
  std::vector<Column> columns;
  for (const auto& array : arrays) columns.push_back((*this)(OptionalArray(array)));
  return columns;
}

py::array_t<double> to_array(const std::vector<double>& values) {
  py::array_t<double> array(static_cast<py::ssize_t>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

py::list to_list(const std::vector<Warning>& warnings) {
  py::list list;
  for (const auto& [code, message, about] : warnings)
    list.append(py::make_tuple(code, message, about));
  return list;
}

py::tuple to_tuple(const JointTest& test) {
  return py::make_tuple(test.statistic, test.df, test.p_value);
}

Execution interruptible(unsigned threads) {
  using Clock = std::chrono::steady_clock;
  // Taking the GIL can mean waiting for another thread, so do it rarely.
  return {threads, [last = Clock::now()]() mutable {
            if (Clock::now() - last < std::chrono::milliseconds(100)) return;
            const py::gil_scoped_acquire acquire;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            last = Clock::now();
          }};
}

}  // namespace robincar::bindings
