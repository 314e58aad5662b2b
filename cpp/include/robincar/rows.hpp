#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace robincar {

/// A borrowed array with one value for each patient. It must outlive the call that reads it.
/// `stride` counts elements, so a column of a row-major matrix needs no copy.
class Column {
 public:
  enum class Type { float64, float32, int64, int32, int16, int8, uint8 };

  Column() = default;
  Column(const void* data, Type type, std::ptrdiff_t stride)
      : data_(data), type_(type), stride_(stride) {}
  Column(const double* data, std::ptrdiff_t stride = 1) : Column(data, Type::float64, stride) {}
  Column(const float* data, std::ptrdiff_t stride = 1) : Column(data, Type::float32, stride) {}
  Column(const std::int64_t* data, std::ptrdiff_t stride = 1) : Column(data, Type::int64, stride) {}
  Column(const std::int32_t* data, std::ptrdiff_t stride = 1) : Column(data, Type::int32, stride) {}
  Column(const std::int16_t* data, std::ptrdiff_t stride = 1) : Column(data, Type::int16, stride) {}
  Column(const std::int8_t* data, std::ptrdiff_t stride = 1) : Column(data, Type::int8, stride) {}
  Column(const std::uint8_t* data, std::ptrdiff_t stride = 1) : Column(data, Type::uint8, stride) {}

  const void* data() const { return data_; }
  Type type() const { return type_; }
  std::ptrdiff_t stride() const { return stride_; }
  bool empty() const { return data_ == nullptr; }

 private:
  const void* data_ = nullptr;
  Type type_ = Type::float64;
  std::ptrdiff_t stride_ = 1;
};

/// Some or all of a trial's patients.
struct Rows {
  std::size_t count = 0;
  Column outcome;
  /// For AIPW, the prediction under each arm. For linear adjustment, the covariates.
  std::vector<Column> features;
  /// Integer codes from 0.
  Column arm;
  /// Integer codes from 0. Leave it empty for a trial without strata.
  Column stratum;
};

/// How a pass over the rows runs. No setting here changes a bit of the result.
struct Execution {
  /// The most threads to use; 0 means one for each core.
  unsigned threads = 0;
  /// Called now and then on the calling thread. Throw from it to stop the work.
  std::function<void()> poll;
};

}  // namespace robincar
