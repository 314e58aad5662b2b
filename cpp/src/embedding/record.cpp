#include "embedding/record.hpp"

namespace robincar {
namespace detail {
namespace {

Matrix as_one_column(const Vector& values) {
  Matrix column(values.size(), 1);
  std::copy(values.begin(), values.end(), column.data());
  return column;
}

template <class Value>
const Value& result_named(const std::map<std::string, Value>& results, const std::string& name,
                          const char* kind) {
  const auto entry = results.find(name);
  if (entry == results.end())
    throw Error(std::string("the results have no ") + kind + " '" + name + "'");
  return entry->second;
}

}  // namespace

void Record::add(const std::string& name, const Detail& value) {
  if (const auto* number = std::get_if<double>(&value)) {
    arrays[name] = as_one_column({*number});
  } else if (const auto* numbers = std::get_if<Vector>(&value)) {
    arrays[name] = as_one_column(*numbers);
  } else if (const auto* matrix = std::get_if<Matrix>(&value)) {
    arrays[name] = *matrix;
  } else if (const auto* text = std::get_if<std::string>(&value)) {
    texts[name] = *text;
  } else {
    std::string& joined = texts[name];
    for (const std::string& word : std::get<std::vector<std::string>>(value))
      joined += (joined.empty() ? "" : " ") + word;
  }
}

std::vector<Warning> worded_for_programs(std::vector<Warning> warnings, const TrialRows& trial) {
  for (Warning& warning : warnings)
    warning.message = with_codes(warning.message, *trial.strata_levels);
  return warnings;
}

}  // namespace detail

const std::vector<std::string>& Results::names() const { return record_->names; }

bool Results::has(const std::string& name) const {
  return record_->arrays.count(name) > 0 || record_->texts.count(name) > 0;
}

const Matrix& Results::array(const std::string& name) const {
  return detail::result_named(record_->arrays, name, "array");
}

const std::string& Results::text(const std::string& name) const {
  return detail::result_named(record_->texts, name, "text");
}

const std::vector<Warning>& Results::warnings() const { return record_->warnings; }

}  // namespace robincar
