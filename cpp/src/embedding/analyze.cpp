// Runs a program's request through all its stages, and names what each gives.

#include "embedding/record.hpp"
#include "embedding/replay.hpp"
#include "endpoints/means.hpp"

namespace robincar {
namespace detail {
namespace {

void refuse_unread_fields(const Fields& request) {
  if (request.text("method") == "mantel-haenszel" && !request.flag("unadjusted")) {
    require(!request.flag("naive"), "for mantel-haenszel, naive needs unadjusted");
  }
  if (request.has("share") && request.text("variance") == "leave-one-out")
    throw Error("share is for the published variance");
}

// `asked` is the request before its defaults were filled in.
void refuse_comparison_fields(const Fields& asked) {
  for (const char* field : {"contrast", "reference", "pairs", "contrast_weights", "null", "test",
                            "alternative", "adjust", "by_patient", "rerandomize"}) {
    if (asked.has(field))
      throw Error(std::string(field) + " needs a time, at: whole curves are not compared");
  }
}

Test test_of(const Fields& asked, const Fields& request, const Details& details) {
  const bool applies = request.text("method") == "mann-whitney" ||
                       (request.text("contrast") == "difference" && !asked.has("contrast_weights"));
  const bool is_score = applies && details.count("score_test_reason") > 0;
  return asked.choice("test", is_score ? Test::score : Test::wald);
}

void add_comparisons(const Fields& request, Record& record) {
  const Hypothesis hypothesis = hypothesis_of(request);
  record.null = hypothesis.null;
  record.table = record.tested.table(hypothesis, record.test);
  if (request.has("test")) record.add("test", name_of(record.test));
  record.add("df", record.tested.degrees_of_freedom(record.test));
  const auto add_column = [&](const char* name, double Inference::* member) {
    Vector column;
    for (const Inference& row : record.table) column.push_back(row.*member);
    record.add(name, column);
  };
  add_column("estimate", &Inference::estimate);
  add_column("se", &Inference::se);
  add_column("lower", &Inference::lower);
  add_column("upper", &Inference::upper);
  add_column("statistic", &Inference::statistic);
  add_column("p_value", &Inference::p_value);
  record.add("covariance", record.tested.effects.estimate.covariance);
  try {
    const FTest joint = record.tested.joint_test(record.null, record.test);
    record.add("joint_denominator_df", joint.denominator_df);
    record.add("joint_test", Vector{joint.statistic, static_cast<double>(joint.df), joint.p_value});
  } catch (const Error&) {
    // One margin for all pairs of arms, say, has a test for each pair but cannot hold for them all.
  }
}

void add_rerandomization(const Replay& replay, const Fields& request, TrialSupply& supply,
                         Record& record) {
  Vector observed;
  for (const Inference& row : record.tested.table({}, Test::wald))
    observed.push_back(row.statistic);
  const Matrix statistics = replay.statistics(request, supply, observed.size());
  const auto alternative = request.choice<Alternative>("alternative");
  record.add("randomization_p_value", randomization_p_values(observed, statistics, alternative));
  record.add("randomization_statistics", statistics);
  if (const auto warning = failed_replicates_warning(statistics))
    record.warnings.push_back(*warning);
}

void add_public_details(const Details& details, const Endpoint& endpoint, Record& record) {
  for (const auto& [name, value] : details) {
    // Other endpoints predict numbers of their own making, whose means estimate nothing.
    if (name == "g_computation" && endpoint.estimate != arm_means) continue;
    if (name[0] != '_') record.add(name, value);
  }
}

Record record_of(const TrialRows& trial, const Request& given) {
  const Fields asked(given), request = checked(given);
  refuse_unread_fields(request);
  TrialSupply supply(trial, request);
  std::optional<Replay> replay;
  if (request.has("rerandomize")) replay.emplace(request, trial.shape);

  Findings findings = estimated({request, supply.patients()});
  const Details details = findings.details();
  Record record;
  record.warnings = worded_for_programs(findings.effects.warnings, trial);
  add_public_details(details, endpoint_named(request.text("method")), record);
  if (is_compared(details)) {
    record.tested = ready_to_test(request, findings, details);
    record.test = test_of(asked, request, details);
    if (asked.has("test") || record.test != Test::score) record.texts.erase("score_test_reason");
    add_comparisons(request, record);
    if (findings.constants) {
      record.add("means", findings.effects.estimate.value);
      record.add("means_covariance", findings.effects.estimate.covariance);
      record.add("means_df", df_of_means(findings));
    }
  } else {
    refuse_comparison_fields(asked);
  }
  if (wants_values_by_patient(request)) {
    require(findings.by_patient.size() > 0, "this analysis has no values by_patient");
    record.arrays["by_patient"] = std::move(findings.by_patient);
  }
  if (replay) add_rerandomization(*replay, request, supply, record);

  for (const auto& entry : record.arrays) record.names.push_back(entry.first);
  for (const auto& entry : record.texts) record.names.push_back(entry.first);
  return record;
}

}  // namespace
}  // namespace detail

Results analyze(const TrialData& trial, const Request& request) {
  return Results(std::make_shared<const detail::Record>(detail::record_of(trial.rows(), request)));
}

}  // namespace robincar
