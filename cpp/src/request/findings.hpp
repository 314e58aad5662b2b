#pragma once

// What an endpoint is given, and what it returns.

#include "inference/tested.hpp"
#include "request/fields.hpp"
#include "request/patients.hpp"

namespace robincar::detail {

// What an endpoint keeps, so that a request that differs a little need not start again.
struct Memory {
  virtual ~Memory() = default;
};

// Facts that a result has besides its estimates. A name that starts with "_" is for hosts alone.
using Detail = std::variant<double, Vector, Matrix, std::string, std::vector<std::string>>;
using Details = std::map<std::string, Detail>;

struct Findings {
  // Of each arm, or of each comparison. The warnings' messages still have their placeholders.
  Effects effects;
  // Made when they are asked for: most replicates and calibrations never need them.
  std::function<Details()> details;

  // The patients in each arm.
  Vector sizes = {};
  // For arm means: the outcome of each arm in which it does not vary, and NaN for the others.
  std::optional<Vector> constants = {};
  // For comparisons that lie between two values, as probabilities do.
  std::optional<Bounds> bounds = {};
  // For comparisons of several arms with a reference: the test that no arm differs.
  std::optional<JointTest> joint_test = {};
  // A row for each estimate, and a column for each patient.
  Matrix by_patient = {};
  std::shared_ptr<const Memory> memory = {};
  // For arm means with the small-sample variance.
  std::optional<Freedom> freedom = {};
  // As in `Tested`.
  Vector errors_under_null = {};
};

struct Call {
  template <class Kept>
  const Kept* earlier_as() const {
    return dynamic_cast<const Kept*>(earlier);
  }

  const Fields& request;
  const Patients& patients;
  // Of a request for the same patients, columns and working model; or null.
  const Memory* earlier = nullptr;
  // In a replicate, nobody reads the warnings.
  bool is_replicate = false;
};

// The details that every endpoint gives: the patients by stratum and arm, and the variance's form.
Details counted_details(const CellTable& table, const std::string& variance);
Vector arm_sizes(const CellTable& table);

// Each arm mean's degrees of freedom: infinite unless the variance is the small-sample one.
Vector df_of_means(const Findings& findings);

// For proportions or rates: each arm's patients with an outcome, or its exposure.
const Vector& denominators(const Details& details);
// For the same. It adds "score_test_reason" if their counts call for that test, and the
// variance that was asked for is the default.
void add_default_test(const std::string& variance, Details& details);

// Unless it is there already.
void add_warning(const Warning& warning, std::vector<Warning>& warnings);

}  // namespace robincar::detail
