#pragma once

// Passes and their answers as bytes, so that they can travel to a worker and back. Both ends run
// one version, and no result stores these bytes.

#include <cstring>

#include "convert.hpp"
#include "request/patients.hpp"

namespace robincar::bindings {

inline auto fields(AffineMap& x) { return std::tie(x.slopes, x.centre, x.intercepts); }
inline auto fields(Regression& x) {
  return std::tie(x.map, x.intercept_leverage, x.slope_leverage);
}
inline auto fields(Inflation& x) {
  return std::tie(x.model_shift, x.final_shift, x.arm_means, x.arm_sizes, x.in_sample,
                  x.intercept_leverage, x.weight, x.regressions);
}
inline auto fields(ResidualPass& x) {
  return std::tie(x.kind, x.by_arm, x.cell_sizes, x.arm_sizes, x.arm_means, x.is_shrunk);
}
inline auto fields(TablePass& x) {
  return std::tie(x.strata, x.arms, x.inputs, x.map, x.inflation, x.residuals,
                  x.with_model_columns);
}
inline auto fields(Fit& x) { return std::tie(x.family, x.coefficients); }
inline auto fields(Layout& x) {
  return std::tie(x.order, x.by_arm, x.intercept, x.first_level, x.traded_with_levels);
}
inline auto fields(Problem& x) { return std::tie(x.layout, x.family, x.estimate_theta, x.outcome); }
inline auto fields(NormalEquations& x) {
  return std::tie(x.arms, x.columns, x.head, x.lower, x.diagonal, x.score, x.discrepancy);
}
inline auto fields(Information& x) { return std::tie(x.layout, x.kept, x.equations); }
inline auto fields(ModelPass& x) {
  return std::tie(x.kind, x.fit, x.intercept, x.slope, x.directions, x.information, x.problem);
}
inline auto fields(ModelSums& x) {
  return std::tie(x.equations, x.sums, x.lowest, x.highest, x.pilot);
}
// A worker only predicts, and finds leverages.
inline auto fields(FittedGlm& x) { return std::tie(x.fit, x.unweighted, x.weighted, x.drifting); }
inline auto fields(FeaturePass& x) {
  return std::tie(x.table, x.predictions, x.repeat, x.glm, x.with_covariates, x.row_function,
                  x.parameters);
}

// Writes values to its bytes or, if it was given bytes, reads them back in the same order.
class Archive {
 public:
  Archive() = default;
  explicit Archive(std::string written) : bytes(std::move(written)), reading_(true) {}

  template <class Value>
  void operator()(Value& value) {
    if constexpr (std::is_trivially_copyable_v<Value>) {
      copy(&value, sizeof value);
    } else {
      std::apply([this](auto&... field) { ((*this)(field), ...); }, fields(value));
    }
  }

  void operator()(Matrix& matrix) {
    const std::size_t rows = passed(matrix.rows()), cols = passed(matrix.cols());
    if (reading_) matrix = Matrix(rows, cols);
    copy(matrix.data(), matrix.size() * sizeof(double));
  }

  void operator()(std::string& text) {
    text.resize(passed(text.size()));
    copy(text.data(), text.size());
  }

  void operator()(std::vector<bool>& flags) {
    const std::size_t size = passed(flags.size());
    if (reading_) flags.resize(size);
    for (std::size_t i = 0; i < size; ++i) {
      const bool flag = passed<bool>(flags[i]);
      if (reading_) flags[i] = flag;
    }
  }

  template <class Value>
  void operator()(std::vector<Value>& values) {
    const std::size_t size = passed(values.size());
    if (reading_) values.resize(size);
    for (Value& value : values) (*this)(value);
  }

  template <class Value>
  void operator()(std::optional<Value>& value) {
    if (!passed(value.has_value())) return;
    if (reading_) value = Value();
    (*this)(*value);
  }

  std::string bytes;

 private:
  template <class Value>
  Value passed(Value value) {
    copy(&value, sizeof value);
    return value;
  }

  void copy(void* place, std::size_t size) {
    if (size == 0) return;
    if (!reading_) return void(bytes.append(static_cast<const char*>(place), size));
    if (size > bytes.size() - position_)
      throw py::value_error("the client and its workers run different versions");
    std::memcpy(place, bytes.data() + position_, size);
    position_ += size;
  }

  bool reading_ = false;
  std::size_t position_ = 0;
};

template <class Value>
auto pickled() {
  return py::pickle(
      [](Value& value) {
        Archive archive;
        archive(value);
        return py::bytes(archive.bytes);
      },
      [](const py::bytes& bytes) {
        Value value;
        Archive archive(bytes);
        archive(value);
        return value;
      });
}

// The answers of two parts add up to that of both.
template <class Sums>
py::class_<Sums> mergeable(py::class_<Sums> type) {
  type.def("__add__", [](Sums sum, const Sums& other) {
    sum.merge(other);
    return sum;
  });
  return type;
}

}  // namespace robincar::bindings
