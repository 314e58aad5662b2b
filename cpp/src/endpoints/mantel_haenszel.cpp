// A binary outcome within strata: the Mantel-Haenszel estimates and the Cochran-Mantel-Haenszel
// test. stratified_risks.hpp has the formulas.

#include "adjust/aipw.hpp"
#include "adjust/variance_rule.hpp"
#include "endpoints/all_arms.hpp"
#include "endpoints/means.hpp"
#include "endpoints/stratified_risks.hpp"
#include "request/declaration.hpp"

namespace robincar::detail {
namespace {

CellTable table_of_events(const Patients& patients) {
  return patients.table({{patients.strata, patients.arms, 0}});
}

Findings with_counts(Effects effects, const CellTable& table, const std::string& variance) {
  Details details = counted_details(table, variance);
  details["events"] = event_counts(table.without_strata());
  Findings findings{std::move(effects), [details] { return details; }, arm_sizes(table)};
  if (table.arms() > 2) findings.joint_test = test_of_totals(permuted_totals(table));
  return findings;
}

std::string risk_variance_reason(const CellTable& table) {
  const std::string reason = small_strata_reason(table);
  return reason.empty() ? small_arm_reason(smallest_arm(table)) : reason;
}

// The form that the request's estimand and variance come to.
RiskVariance risk_variance(const Fields& request, const CellTable& table) {
  const bool is_average = request.text("estimand") == "ate";
  const std::string asked = request.text("variance");
  if (asked == "published") {
    throw Refusal("variance", option_named("variance", "published") + " is for a common ratio.");
  }
  RiskVariance form = named<RiskVariance>(asked);
  if (is_average && (form == RiskVariance::greenland_robins || form == RiskVariance::sato)) {
    throw Refusal("variance", option_named("variance", asked.c_str()) + " is for " +
                                  option_named("estimand", "mh") + "; \"ate\" needs " +
                                  option_named("variance", "mgr") + ".");
  }
  if (form == RiskVariance::automatic)
    form =
        risk_variance_reason(table).empty() ? RiskVariance::modified : RiskVariance::leave_one_out;
  return is_average && form == RiskVariance::modified ? RiskVariance::average_effect : form;
}

// Unlike the pooled table's variance, that of the sample means takes credit for the design.
Findings unadjusted_risks(const Call& call, const CellTable& table, bool of_difference) {
  const Fields& request = call.request;
  RiskVariance form = of_difference ? risk_variance(request, table) : RiskVariance::modified;
  if (of_difference && call.patients.scheme == Scheme::simple) {
    if (form == RiskVariance::leave_one_out || form == RiskVariance::average_effect)
      form = RiskVariance::modified;
    Effects effects = risk_differences(table.without_strata(), request.position("reference"), form);
    effects.warnings.clear();
    Findings findings = with_counts(effects, table, variance_title(form));
    if (findings.joint_test)
      findings.joint_test = test_of_totals(permuted_totals(table.without_strata()));
    return findings;
  }
  Request of_means("unadjusted");
  of_means.set("variance", form == RiskVariance::leave_one_out ? "leave-one-out" : "decomposed");
  of_means.set("naive", request.flag("naive")).set("by_patient", request.text("by_patient"));
  return arm_means({Fields(of_means), call.patients, nullptr, call.is_replicate});
}

Findings common_differences(const Fields& request, const CellTable& table) {
  const auto with_variance = [&](RiskVariance form, const std::string& reason) {
    Findings findings = with_counts(risk_differences(table, request.position("reference"), form),
                                    table, variance_title(form));
    if (!reason.empty()) add_details(findings, {{"variance_reason", reason}});
    return findings;
  };
  const bool is_default = request.text("variance") == "auto";
  try {
    return with_variance(risk_variance(request, table),
                         is_default ? risk_variance_reason(table) : "");
  } catch (const Refusal& refusal) {
    if (!is_default || refusal.code != std::string("negative_risk_variance")) throw;
  }
  return with_variance(RiskVariance::leave_one_out, "the published variance is negative");
}

Findings common_effects(const Call& call) {
  const Fields& request = call.request;
  const std::string scale = request.text("contrast"), asked = request.text("variance");
  const std::size_t reference = request.position("reference");
  if (scale != "difference" && asked != "auto" && asked != "published") {
    throw Refusal("variance", "For a common ratio, " + option_named("variance") +
                                  " must be one of 'auto', 'published'; got '" + asked + "'.");
  }
  if (scale != "difference" && request.text("estimand") != "ate")
    throw Refusal("estimand", option_named("estimand") + " is for a difference, not a ratio.");
  const CellTable table = table_of_events(call.patients);

  Findings findings;
  if (request.flag("unadjusted")) {
    findings = unadjusted_risks(call, table, scale == "difference");
  } else if (scale == "difference") {
    findings = common_differences(request, table);
  } else {
    const bool of_odds = scale == "odds_ratio";
    findings = with_counts(common_ratios(table, reference, of_odds), table,
                           of_odds ? "Robins-Breslow-Greenland" : "Greenland-Robins");
  }
  Details details = findings.details();
  details["_of_proportions"] = 1.0;
  if (scale == "difference") add_default_test(asked, details);
  add_details(findings, details);
  return findings;
}

Findings cmh_scores(const Call& call) {
  const CellTable table = table_of_events(call.patients);
  return with_counts(excess_events(table, call.request.position("reference")), table,
                     "hypergeometric");
}

ROBINCAR_EARLY const Registered mantel_haenszel_endpoint({
    "mantel-haenszel",
    common_effects,
    Gives::comparisons,
    {{"outcome", Takes::events, "the outcome"}},
    {{"estimand", Takes::choice, "of the Mantel-Haenszel difference", {"ate", "mh"}},
     unadjusted_option(),
     {"naive", Takes::flag},
     {"by_patient", Takes::choice, nullptr, {"none", "influence", "predictions"}}},
    {"auto", "mgr", "gr", "sato", "leave-one-out", "published"},
    {"difference", "ratio", "risk_ratio", "odds_ratio"},
    /*streams=*/true,
});

ROBINCAR_EARLY const Registered cmh_endpoint({"cmh",
                                              cmh_scores,
                                              Gives::tests,
                                              {{"outcome", Takes::events, "the outcome"}},
                                              {},
                                              {},
                                              {},
                                              /*streams=*/true});

}  // namespace
}  // namespace robincar::detail
