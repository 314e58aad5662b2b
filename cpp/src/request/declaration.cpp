#include "request/declaration.hpp"

namespace robincar::detail {
namespace {

// It is filled while the library loads, and only read after that.
std::map<std::string, Endpoint>& registry() {
  static std::map<std::string, Endpoint> by_name;
  return by_name;
}

std::vector<Option> comparison_options(const Endpoint& endpoint) {
  std::vector<Option> options{{"reference", Takes::arm, "by default the first arm"}};
  if (endpoint.gives != Gives::tests) {
    options.push_back({"contrast", Takes::choice, "how the arms are compared",
                       endpoint.contrasts.empty() ? all_choices<Contrast>() : endpoint.contrasts});
    options.push_back({"level", Takes::number, "the confidence level (default: 0.95)"});
    options.push_back({"null", Takes::numbers, "the null value, such as a non-inferiority margin"});
    options.push_back({"test", Takes::choice,
                       "t for a linear model, score for proportions, rates and ranks",
                       all_choices<Test>()});
  }
  if (endpoint.gives == Gives::arm_means) {
    options.push_back({"pairs", Takes::pairs_of_arms, "the comparisons to make, or all"});
    options.push_back({"contrast_weights", Takes::weights_by_arm, "a weighted sum of the arms"});
    options.push_back({"by_patient", Takes::choice, nullptr, {"none", "influence", "predictions"}});
  }
  options.push_back(
      {"alternative", Takes::choice, "of the test and interval", all_choices<Alternative>()});
  options.push_back(
      {"adjust", Takes::choice, "for several comparisons", all_choices<Multiplicity>()});
  return options;
}

// All but the first describe the design, which a host with labels keeps apart.
std::vector<Option> rerandomization_options() {
  return {{"rerandomize", Takes::whole_number, "also re-randomize, with this many replicates"},
          {"seed", Takes::whole_number},
          {"allocation", Takes::numbers},
          {"block_size", Takes::numbers},
          {"probability", Takes::number},
          {"imbalance", Takes::choices, nullptr, all_choices<Imbalance>()},
          {"weights", Takes::numbers}};
}

std::string listed(const Choices& choices) {
  std::string text;
  for (const std::string& choice : choices) text += (text.empty() ? "" : ", ") + choice;
  return text;
}

void check_value(const Fields& request, const Option& option) {
  const std::string name = option.name;
  if (option.takes == Takes::choice || option.takes == Takes::choices) {
    const Choices given = option.takes == Takes::choice ? Choices{request.text(option.name)}
                                                        : request.words(option.name);
    for (const std::string& word : given) {
      if (std::count(option.choices.begin(), option.choices.end(), word) == 0)
        throw Error(name + " must be one of " + listed(option.choices) + "; got '" + word + "'");
    }
  } else if (option.takes == Takes::positive_number) {
    if (!(request.number(option.name) > 0)) throw Error(name + " must be above 0");
  } else if (option.takes == Takes::flag) {
    const double value = request.number(option.name).value();
    if (value != 0 && value != 1) throw Error(name + " must be 0 or 1");
  } else if (option.takes <= Takes::ranks || option.takes == Takes::arm) {
    if (request.positions(option.name).size() != 1) throw Error(name + " takes one position");
  }
}

void refuse_together(const Fields& request, const char* one, const char* other) {
  if (request.has(one) && request.has(other))
    throw Error(std::string(one) + " does not go with " + other);
}

void check_combinations(const Fields& request) {
  refuse_together(request, "reference", "pairs");
  for (const char* other : {"contrast", "reference", "pairs"})
    refuse_together(request, other, "contrast_weights");
  if (request.has("rerandomize")) return;
  for (const Option& option : rerandomization_options()) {
    if (request.has(option.name)) throw Error(std::string(option.name) + " is for rerandomize");
  }
}

}  // namespace

Registered::Registered(Endpoint endpoint) {
  std::vector<Option> options = endpoint.columns;
  const auto add = [&](const std::vector<Option>& more) {
    options.insert(options.end(), more.begin(), more.end());
  };
  add(endpoint.options);
  if (!endpoint.variances.empty())
    add({{"variance", Takes::choice, "the form of the variance", endpoint.variances}});
  add(comparison_options(endpoint));
  add(rerandomization_options());
  endpoint.options = std::move(options);
  registry().emplace(endpoint.name, endpoint);
}

const std::map<std::string, Endpoint>& endpoints() { return registry(); }

const Endpoint& endpoint_named(const std::string& name) {
  if (const auto entry = endpoints().find(name); entry != endpoints().end()) return entry->second;
  Choices names;
  for (const auto& entry : endpoints()) names.push_back(entry.first);
  throw Error("method must be one of " + listed(names) + "; got '" + name + "'");
}

Fields checked(Request request) {
  const Fields given(request);
  const Endpoint& endpoint = endpoint_named(given.text("method"));
  for (const auto& field : request.fields()) {
    const std::string& name = field.first;
    if (name == "method") continue;
    const auto option = std::find_if(endpoint.options.begin(), endpoint.options.end(),
                                     [&](const Option& offered) { return offered.name == name; });
    if (option == endpoint.options.end())
      throw Error("the method " + given.text("method") + " has no field '" + name + "'");
    check_value(given, *option);
  }
  check_combinations(given);
  for (const Option& option : endpoint.options) {
    const bool has_default = option.takes == Takes::choice;
    if ((!has_default && !option.is_required) || given.has(option.name)) continue;
    if (!has_default) throw Error("the method " + given.text("method") + " needs " + option.name);
    request.set(option.name, option.choices[0]);
  }
  return Fields(std::move(request));
}

Option covariates_option() {
  return {"covariates", Takes::terms, "columns to adjust for, or terms such as 'factor(site)'"};
}

Option unadjusted_option() {
  return {"unadjusted", Takes::flag, "analyse the same patients without the adjustment"};
}

std::vector<Option> adjustment_options(std::vector<Option> others) {
  others.push_back({"calibrate",
                    Takes::choices,
                    "calibrate; jointly if no kind is given",
                    {"joint", "linear", "strata"}});
  others.push_back({"calibrate_on", Takes::terms, "further covariates for the calibration"});
  others.push_back({"calibrate_counts", Takes::numbers});
  others.push_back(unadjusted_option());
  others.push_back({"naive", Takes::flag});
  return others;
}

std::vector<Option> time_columns() {
  return {{"time", Takes::amounts, "to the event or to censoring"},
          {"event", Takes::events, "1 for an event and 0 for censoring"}};
}

}  // namespace robincar::detail
