#pragma once

// What an endpoint declares: its columns, its options, and the function that estimates it. A
// request's checks, and a host's arguments, flags and keys, are all made from this.

#include "request/findings.hpp"

namespace robincar::detail {

// What an option takes. Those up to `ranks` name a column.
enum class Takes {
  // Numbers; or in a host with labels, a column and the value in it that counts as 1.
  outcome,
  amounts,
  // 1 for an event, and 0 for none.
  events,
  // Anything that has an order.
  ranks,
  terms,
  columns_by_arm,
  // The terms of a model: a formula in a host that has those.
  model,
  choice,
  // Choices, in turn.
  choices,
  flag,
  number,
  positive_number,
  numbers,
  whole_number,
  arm,
  pairs_of_arms,
  weights_by_arm,
};

constexpr auto names_of(Takes) {
  return std::array{"outcome",        "amounts",         "events",  "ranks",        "terms",
                    "columns_by_arm", "model",           "choice",  "choices",      "flag",
                    "number",         "positive_number", "numbers", "whole_number", "arm",
                    "pairs_of_arms",  "weights_by_arm"};
}

using Choices = std::vector<std::string>;

struct Option {
  const char* name;
  Takes takes;
  // For the command. Without it the option is for programs alone, and hosts do not offer it.
  const char* help = nullptr;
  // The first is the default of a single choice.
  Choices choices = {};
  bool is_required = false;
};

enum class Gives {
  // An estimate for each arm, which any contrast can then compare.
  arm_means,
  // An estimate for each arm against the reference.
  comparisons,
  // A score for each arm against the reference, which is tested but estimates nothing.
  tests,
};

constexpr auto names_of(Gives) { return std::array{"arm_means", "comparisons", "tests"}; }

struct Endpoint {
  // The request's method.
  const char* name;
  Findings (*estimate)(const Call&);
  Gives gives;
  // They reach `estimate` in this order, as a part's outcomes.
  std::vector<Option> columns;
  std::vector<Option> options;
  // The first of each is its default. With no contrasts, arm means have all the named ones.
  Choices variances, contrasts = {};
  // Whether it can work on one part of the patients at a time.
  bool streams = false;
};

// An endpoint's source file defines one of these, and needs to be named nowhere else.
struct Registered {
  explicit Registered(Endpoint endpoint);
};

// By name. Their options hold their columns, and all that follows from what they give.
const std::map<std::string, Endpoint>& endpoints();
const Endpoint& endpoint_named(const std::string& name);

// The request with its defaults filled in. It throws for a field that the endpoint does not use.
Fields checked(Request request);

// ---- Options that several endpoints share ----

Option covariates_option();
// A host leaves the working model and the covariates out of the parts.
Option unadjusted_option();
// With these, an endpoint's numbers are adjusted linearly; see linear_adjustment.hpp.
std::vector<Option> adjustment_options(std::vector<Option> others = {});
inline Choices adjustment_variances() {
  return {"auto", "leave-one-out", "influence", "small-sample"};
}
std::vector<Option> time_columns();

template <class Choice>
Choices all_choices() {
  const auto names = names_of(Choice());
  return {names.begin(), names.end()};
}

}  // namespace robincar::detail
