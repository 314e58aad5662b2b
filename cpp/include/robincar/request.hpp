#pragma once

/// Any analysis, described by named fields. docs/embedding.md lists the fields and the results.
///
///     robincar::Request request("glm");
///     request.set("family", "binomial").set("covariates", {0, 1}).set("calibrate", "joint");
///     double p_value = robincar::analyze(trial, request).array("p_value")(0, 0);

#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "robincar/matrix.hpp"
#include "robincar/trial.hpp"
#include "robincar/warning.hpp"

namespace robincar {

/// An analysis, whole: its endpoint, model, variance, contrast and hypothesis. Arms and covariates
/// are given by their positions, and a flag by 0 or 1.
class Request {
 public:
  using Value = std::variant<std::string, std::vector<double>>;

  explicit Request(const std::string& method) { set("method", method); }

  /// Each replaces any earlier value of the field.
  Request& set(const std::string& name, const std::string& text);
  Request& set(const std::string& name, double number);
  Request& set(const std::string& name, const std::vector<double>& numbers);
  Request& set(const std::string& name, std::initializer_list<double> numbers);
  /// Gives the field its default again.
  Request& unset(const std::string& name);

  const std::map<std::string, Value>& fields() const { return fields_; }

 private:
  std::map<std::string, Value> fields_;
};

namespace detail {
struct Record;
}

/// What an analysis gives, as named arrays and texts. It borrows nothing from the trial.
class Results {
 public:
  /// For the library's own use.
  explicit Results(std::shared_ptr<const detail::Record> record) : record_(std::move(record)) {}
  const detail::Record& record() const { return *record_; }

  /// Of the arrays and then the texts.
  const std::vector<std::string>& names() const;
  bool has(const std::string& name) const;
  /// A list is one column. These two throw `Error` if there is no such result.
  const Matrix& array(const std::string& name) const;
  const std::string& text(const std::string& name) const;
  const std::vector<Warning>& warnings() const;

 private:
  std::shared_ptr<const detail::Record> record_;
};

/// Throws `Error` for a field that the method does not use, as for any other bad input.
Results analyze(const TrialData& trial, const Request& request);

}  // namespace robincar
