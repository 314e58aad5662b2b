#include "request/fields.hpp"

namespace robincar {

Request& Request::set(const std::string& name, const std::string& text) {
  fields_.insert_or_assign(name, text);
  return *this;
}

Request& Request::set(const std::string& name, const std::vector<double>& numbers) {
  fields_.insert_or_assign(name, numbers);
  return *this;
}

Request& Request::set(const std::string& name, double number) { return set(name, {number}); }

Request& Request::set(const std::string& name, std::initializer_list<double> numbers) {
  return set(name, std::vector<double>(numbers));
}

Request& Request::unset(const std::string& name) {
  fields_.erase(name);
  return *this;
}

namespace detail {
namespace {

template <class Value>
Value field_of(const Request& request, const char* name, const char* expected) {
  const auto field = request.fields().find(name);
  if (field == request.fields().end()) return {};
  if (const Value* value = std::get_if<Value>(&field->second)) return *value;
  throw Error(std::string(name) + " takes " + expected);
}

}  // namespace

std::string Fields::text(const char* name) const {
  return field_of<std::string>(request_, name, "text, not a number");
}

std::vector<std::string> Fields::words(const char* name) const {
  std::vector<std::string> listed;
  if (!has(name)) return listed;
  const std::string all = text(name);
  const char* spaces = " \t\n\r\f\v";
  for (std::size_t start = all.find_first_not_of(spaces); start != std::string::npos;) {
    const std::size_t end = all.find_first_of(spaces, start);
    listed.push_back(all.substr(start, end - start));
    start = all.find_first_not_of(spaces, end);
  }
  return listed;
}

Vector Fields::numbers(const char* name) const {
  return field_of<Vector>(request_, name, "numbers, not text");
}

Positions Fields::positions(const char* name) const {
  Positions whole;
  for (const double value : numbers(name)) {
    if (!(value >= 0 && value < 0x1p32 && value == std::floor(value)))
      throw Error(std::string(name) + " takes whole numbers from 0; got " + number_text(value));
    whole.push_back(static_cast<std::size_t>(value));
  }
  return whole;
}

std::optional<double> Fields::number(const char* name) const {
  if (!has(name)) return {};
  const Vector values = numbers(name);
  if (values.size() != 1 || std::isnan(values[0]))
    throw Error(std::string(name) + " takes one number");
  return values[0];
}

std::vector<CalibrationStep> calibration_steps(const Fields& request) {
  std::vector<CalibrationStep> steps;
  for (const std::string& kind : request.words("calibrate"))
    steps.push_back({named<Calibration>(kind), {}});
  const Positions covariates = request.positions("calibrate_on");
  Positions counts = request.positions("calibrate_counts");
  if (counts.empty() && !steps.empty()) {
    counts.resize(steps.size());
    counts.back() = covariates.size();
  }
  require(counts.size() == steps.size(), "calibrate_counts needs a count for each calibration");
  std::size_t used = 0;
  for (std::size_t k = 0; k < steps.size(); ++k) {
    require(counts[k] <= covariates.size() - used, "calibrate_counts must add up to calibrate_on");
    require(steps[k].kind != Calibration::strata || counts[k] == 0,
            "strata calibration takes no covariates");
    for (std::size_t j = 0; j < counts[k]; ++j) steps[k].covariates.push_back(covariates[used++]);
  }
  require(used == covariates.size(), "calibrate_on needs calibrate, and counts that add up to it");
  return steps;
}

}  // namespace detail
}  // namespace robincar
