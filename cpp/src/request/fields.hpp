#pragma once

// Reads a request's fields, each as the type that its declaration gives it.

#include <optional>

#include "robincar/request.hpp"
#include "rows/checks.hpp"
#include "rows/choices.hpp"
#include "rows/dense.hpp"

namespace robincar::detail {

using Positions = std::vector<std::size_t>;

template <class Choice>
Choice named(const std::string& name) {
  const auto names = names_of(Choice());
  const auto place = std::find(names.begin(), names.end(), name);
  if (place == names.end()) throw Error("'" + name + "' is not one of the choices");
  return static_cast<Choice>(place - names.begin());
}

class Fields {
 public:
  explicit Fields(Request request) : request_(std::move(request)) {}

  const Request& request() const { return request_; }
  bool has(const char* name) const { return request_.fields().count(name) > 0; }

  // A field that is not set is empty, or false.
  std::string text(const char* name) const;
  std::vector<std::string> words(const char* name) const;
  Vector numbers(const char* name) const;
  Positions positions(const char* name) const;
  std::optional<double> number(const char* name) const;
  std::size_t position(const char* name) const { return number(name) ? positions(name)[0] : 0; }
  bool flag(const char* name) const { return number(name).value_or(0) != 0; }

  template <class Choice>
  Choice choice(const char* name, Choice otherwise = {}) const {
    return has(name) ? named<Choice>(text(name)) : otherwise;
  }

 private:
  Request request_;
};

// A calibration that a request asks for.
struct CalibrationStep {
  Calibration kind;
  // Its further covariates.
  Positions covariates;
};

std::vector<CalibrationStep> calibration_steps(const Fields& request);

}  // namespace robincar::detail
