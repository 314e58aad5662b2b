#include "endpoints/arm_findings.hpp"

#include "adjust/aipw.hpp"

namespace robincar::detail {
namespace {

// A host that compares the means later takes the numbers out of the advice itself.
bool is_of_first_difference(const Call& call) {
  const Fields& request = call.request;
  const bool is_difference = !request.has("contrast") || request.text("contrast") == "difference";
  return is_difference && request.position("reference") == 0 && !request.has("pairs") &&
         !request.has("contrast_weights");
}

double error_of_first_difference(const AdjustedMeans& adjusted) {
  const Matrix& covariance = adjusted.estimate.covariance;
  return std::sqrt(std::max(covariance(0, 0) + covariance(1, 1) - 2 * covariance(0, 1), 0.0));
}

double error_leaving_out(const AdjustedMeans& adjusted, const TableSource& source) {
  VarianceRule rule = adjusted.rule;
  rule.variance = Variance::leave_one_out;
  try {
    return error_of_first_difference(under_rule(adjusted, rule, source));
  } catch (const Error&) {
    // Advice must not stop an analysis whose rows are no longer at hand.
    return NAN;
  }
}

}  // namespace

VarianceRule variance_rule(const Patients& patients, Variance form) {
  return {patients.scheme, form, patients.levels};
}

AdjustedMeans as_if_simple(const AdjustedMeans& adjusted, const TableSource& source) {
  if (is_conditional(adjusted.variance)) return adjusted;
  const VarianceRule simple{Scheme::simple, adjusted.variance, adjusted.rule.levels};
  AdjustedMeans naive =
      estimate_means(adjusted.adjustment, simple, source, adjusted.estimate.value);
  naive.reason = adjusted.reason;
  return naive;
}

std::vector<Warning> advised_warnings(const Call& call, const AdjustedMeans& adjusted,
                                      const TableSource& source) {
  std::vector<Warning> warnings = adjusted.warnings;
  for (Warning& warning : warnings) {
    if (warning.code != "small_sample" || call.is_replicate) continue;
    const double left_out =
        is_of_first_difference(call) ? error_leaving_out(adjusted, source) : NAN;
    warning.message += leave_one_out_advice(comparison_named(1, 0, "-"),
                                            error_of_first_difference(adjusted), left_out);
  }
  return warnings;
}

Details means_details(const AdjustedMeans& adjusted) {
  const CellTable& table = *adjusted.adjustment.table;
  const auto& levels = adjusted.rule.levels;
  const Guarantees guarantees =
      guarantees_of(adjusted, levels ? levels->cols() > 0 : table.strata() > 1);
  std::vector<std::string> kinds, strata_fits;
  Vector implied;
  for (const Step& step : adjusted.adjustment.steps) {
    kinds.push_back(name_of(step.kind));
    strata_fits.push_back(name_of(step.strata));
    implied.push_back(step.implied);
  }
  const double patients = table.without_strata().without_arms().count(0, 0);

  Details details = counted_details(table, name_of(adjusted.variance));
  details["parameters"] = patients - residual_df(adjusted);
  details["g_computation"] = g_computation(adjusted);
  details["calibrations"] = kinds;
  details["_strata_fits"] = strata_fits;
  details["_implied"] = implied;
  if (!adjusted.reason.empty()) details["variance_reason"] = adjusted.reason;
  details["_guarantees"] = Vector{static_cast<double>(guarantees.valid_under_every_design),
                                  static_cast<double>(guarantees.no_worse_than_unadjusted)};
  return details;
}

Findings findings_of(const AdjustedMeans& adjusted, std::vector<Warning> warnings) {
  Findings findings{{adjusted.estimate, false, std::move(warnings)},
                    [adjusted] { return means_details(adjusted); },
                    arm_sizes(*adjusted.adjustment.table),
                    constant_outcomes(adjusted.adjustment.table->without_strata())};
  findings.freedom = adjusted.freedom;
  return findings;
}

void add_details(Findings& findings, Details more) {
  findings.details = [earlier = std::move(findings.details), more = std::move(more)] {
    Details details = more;
    details.merge(earlier());
    return details;
  };
}

bool wants_values_by_patient(const Fields& request) {
  return request.has("by_patient") && request.text("by_patient") != "none";
}

Matrix values_by_patient(const AdjustedMeans& adjusted, const Rows& rows, bool influence,
                         const Execution& execution) {
  Matrix values(adjusted.adjustment.table->arms(), rows.count);
  if (influence) {
    influence_values(adjusted, rows, values.data(), execution);
  } else {
    final_predictions(adjusted, rows, values.data(), execution);
  }
  return values;
}

}  // namespace robincar::detail
