#include "endpoints/linear_adjustment.hpp"

#include <numeric>

#include "adjust/variance_rule.hpp"

namespace robincar::detail {
namespace {

// The source has a prediction of zero under each arm before the table's features. Without
// `with_variance` only the means are right, and a pass is spared.
AdjustedMeans adjusted_from(const CellTable& table, std::optional<Calibration> calibration,
                            const VarianceRule& rule, const TableSource& source,
                            bool with_variance) {
  const std::size_t arms = table.arms(), covariates = table.features();
  const TableSource from_table{[&](const TablePass& pass) {
    if (pass.residuals || (pass.inflation ? with_variance : pass.map.has_value()))
      return source(pass);
    AffineMap padding{Matrix(pass.inputs, covariates), Vector(covariates), Matrix(1, pass.inputs)};
    for (std::size_t j = arms; j < pass.inputs; ++j) padding.slopes(j, j - arms) = 1;
    return table.transformed(pass.map ? compose(padding, *pass.map) : padding);
  }};
  std::vector<CalibrationRequest> requests;
  if (calibration == Calibration::joint)
    requests.push_back({Calibration::joint, covariates});
  else if (covariates > 0)
    requests.push_back({Calibration::linear, covariates});
  if (calibration == Calibration::strata) requests.push_back({Calibration::strata});
  const Adjustment plain(sample_means(arms), shared(from_table({table.strata(), arms, arms})));
  return means_after(plain, requests, rule, from_table);
}

}  // namespace

Findings LinearAdjustment::findings(const Vector& numbers) const {
  require(numbers.size() == call_.patients.whole().count, "each patient needs a number");
  const PatientNumbers held{numbers.data()};
  return findings(held, means(held, table(held)));
}

LinearAdjustment::LinearAdjustment(const Call& call) : call_(call) {
  const Contents& contents = call.patients.contents();
  covariates_ = std::accumulate(contents.added.begin(), contents.added.end(), contents.covariates);
  // All calibrations come to one regression. A linear one only adds its covariates.
  for (const CalibrationStep& step : calibration_steps(call.request)) {
    if (step.kind != Calibration::linear && calibration_ != Calibration::joint)
      calibration_ = step.kind;
  }
  variance_ = call.request.choice<Variance>("variance");
  if (variance_ == Variance::automatic) variance_ = Variance::leave_one_out;
}

void LinearAdjustment::use_variance(Variance form, const std::string& reason) {
  if (form != variance_) reason_ = reason;
  variance_ = form;
}

void LinearAdjustment::forgo_small_sample() {
  if (variance_ == Variance::small_sample)
    use_variance(Variance::leave_one_out, no_small_sample_reason);
}

FeaturePass LinearAdjustment::pass_of(const PatientNumbers& numbers, const TablePass& table) const {
  FeaturePass pass{table, FeaturePass::Predictions::zero};
  pass.row_function = numbers.row_function;
  pass.parameters = numbers.parameters;
  return pass;
}

Part LinearAdjustment::part_with(const PatientNumbers& numbers) const {
  Part part = call_.patients.whole();
  if (numbers.held) part.outcomes = {numbers.held};
  return part;
}

CellTable LinearAdjustment::answered(const PatientNumbers& numbers, const FeaturePass& pass) const {
  if (!numbers.held) return call_.patients.table(pass);
  return answer(pass, part_with(numbers), call_.patients.execution);
}

TableSource LinearAdjustment::source(const PatientNumbers& numbers) const {
  return {[this, &numbers](const TablePass& pass) {
    return answered(numbers, pass_of(numbers, pass));
  }};
}

CellTable LinearAdjustment::table(const PatientNumbers& numbers, std::size_t further) const {
  const Patients& patients = call_.patients;
  FeaturePass pass = pass_of(numbers, {patients.strata, patients.arms, covariates_ + further});
  pass.predictions = FeaturePass::Predictions::absent;
  return answered(numbers, pass);
}

Vector LinearAdjustment::estimates(const PatientNumbers& numbers, const CellTable& table) const {
  // Those two forms have the same estimates, and only this one can do without the rows.
  const Variance form = variance_ == Variance::small_sample ? Variance::leave_one_out : variance_;
  return adjusted_from(table, calibration_, variance_rule(call_.patients, form), source(numbers),
                       false)
      .estimate.value;
}

AdjustedMeans LinearAdjustment::means_from(const TableSource& rows, const CellTable& table) const {
  const VarianceRule rule = variance_rule(call_.patients, variance_);
  AdjustedMeans adjusted = adjusted_from(table, calibration_, rule, rows, true);
  if (adjusted.reason.empty()) adjusted.reason = reason_;
  return call_.request.flag("naive") ? as_if_simple(adjusted, rows) : adjusted;
}

AdjustedMeans LinearAdjustment::means(const PatientNumbers& numbers, const CellTable& table) const {
  return means_from(source(numbers), table);
}

AdjustedMeans LinearAdjustment::means(const std::function<Vector()>& make,
                                      const CellTable& table) const {
  const TableSource rows{[&](const TablePass& pass) {
    const Vector values = make();
    const PatientNumbers numbers{values.data()};
    return answered(numbers, pass_of(numbers, pass));
  }};
  return means_from(rows, table);
}

Findings LinearAdjustment::findings(const PatientNumbers& numbers,
                                    const AdjustedMeans& adjusted) const {
  std::vector<Warning> warnings;
  for (const Warning& warning : advised_warnings(call_, adjusted, source(numbers))) {
    // Numbers that happen to be 0 or 1 are not events.
    if (warning.code != "few_events") warnings.push_back(warning);
  }
  Findings findings = findings_of(adjusted, warnings);
  if (wants_values_by_patient(call_.request))
    findings.by_patient =
        by_patient(numbers, adjusted, call_.request.text("by_patient") == "influence");
  return findings;
}

Matrix LinearAdjustment::by_patient(const PatientNumbers& numbers, const AdjustedMeans& adjusted,
                                    bool influence) const {
  const Patients& patients = call_.patients;
  const Features features(pass_of(numbers, {patients.strata, patients.arms}), part_with(numbers),
                          patients.execution);
  return values_by_patient(adjusted, features.rows, influence, patients.execution);
}

Rows with_zero_predictions(Rows rows, std::size_t arms) {
  static constexpr double zero = 0;
  rows.features.insert(rows.features.begin(), arms, Column(&zero, 0));
  return rows;
}

AdjustedMeans linearly_adjusted(Rows rows, std::size_t strata, std::size_t arms,
                                const VarianceRule& rule, const Execution& execution) {
  const CellTable table = answer({strata, arms, rows.features.size()}, rows, {}, execution);
  rows = with_zero_predictions(std::move(rows), arms);
  const TableSource source{
      [&](const TablePass& pass) { return answer(pass, rows, {}, execution); }};
  return adjusted_from(table, {}, rule, source, true);
}

Matrix covariance_from(const Vector& errors, const Matrix& influence) {
  const auto products = [&](std::size_t i, std::size_t j) {
    return dot(influence.row(i), influence.row(j), influence.cols());
  };
  Matrix covariance(errors.size(), errors.size());
  Vector scale(errors.size());
  for (std::size_t i = 0; i < errors.size(); ++i) {
    covariance(i, i) = squared(errors[i]);
    const double length = std::sqrt(products(i, i));
    scale[i] = length > 0 ? errors[i] / length : 0;
    for (std::size_t j = 0; j < i; ++j)
      covariance(i, j) = covariance(j, i) = scale[i] * scale[j] * products(i, j);
  }
  return covariance;
}

}  // namespace robincar::detail
