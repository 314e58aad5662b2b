#include "c/handles.hpp"
#include "inference/wald.hpp"

using namespace robincar;
using namespace robincar::detail;

namespace {

Hypothesis hypothesis_from(const robincar_hypothesis& members, std::size_t size) {
  Hypothesis hypothesis;
  if (members.level != 0) hypothesis.level = members.level;
  if (members.df != 0) hypothesis.df = members.df;
  if (members.null) hypothesis.null = copied(members.null, size, "null");
  hypothesis.alternative = chosen<Alternative>(members.alternative, "alternative");
  hypothesis.multiplicity = chosen<Multiplicity>(members.multiplicity, "multiplicity");
  return hypothesis;
}

// A request has one hypothesis, so that its results cannot be read under two.
const Record& record_as_asked(const Results& results, bool has_other_hypothesis) {
  require(!has_other_hypothesis, "a request's hypothesis is in its fields; pass NULL here");
  require(!results.record().table.empty(), "whole curves are not compared; give a time, at");
  return results.record();
}

std::vector<Inference> table_of(const robincar_result& result,
                                const robincar_hypothesis* hypothesis) {
  if (result.named) return record_as_asked(*result.named, hypothesis != nullptr).table;
  const Estimate& estimate = result.effects().estimate;
  const Hypothesis asked =
      hypothesis ? hypothesis_from(*hypothesis, estimate.value.size()) : Hypothesis();
  if (!result.of_arms) return result.tested.table(asked, Test::wald);
  require(asked.null.empty() && asked.alternative == Alternative::two_sided &&
              asked.multiplicity == Multiplicity::none,
          "arm means have only two-sided intervals; compare them to test");
  if (result.means && asked.df == HUGE_VAL)
    return intervals_on(estimate, asked.level, result.means->df());
  return intervals(estimate, asked.level, asked.df);
}

}  // namespace

robincar_status robincar_calibrate(const robincar_result* means, int calibration, size_t count,
                                   const size_t* covariates, robincar_result** calibrated,
                                   robincar_error* error) {
  return create(calibrated, error, [&] {
    require(given(means, "means").means.has_value(),
            "only the arm means of a trial can be calibrated");
    return new_result(means->means->calibrated(chosen<Calibration>(calibration, "calibration"),
                                               copied(covariates, count, "covariates")));
  });
}

robincar_status robincar_compare(const robincar_result* means, int contrast_kind, size_t reference,
                                 robincar_result** contrasts, robincar_error* error) {
  return create(contrasts, error, [&] {
    require(given(means, "means").of_arms, "only arm means can be compared");
    const Effects& of_arms = means->effects();
    const auto kind = chosen<Contrast>(contrast_kind, "contrast");
    if (means->means) return new_result(means->means->contrast(kind, reference));
    return new_result(
        Effects{contrast(of_arms.estimate, kind, reference), is_ratio(kind), of_arms.warnings});
  });
}

size_t robincar_result_size(const robincar_result* result) {
  return result ? result->effects().estimate.value.size() : 0;
}

robincar_status robincar_result_read(const robincar_result* result, size_t size, double* estimates,
                                     double* errors, double* covariance, robincar_error* error) {
  return guarded(error, [&] {
    const Estimate& estimate = given(result, "result").effects().estimate;
    require(size == estimate.value.size(), "size is not the result's");
    const auto spread = errors || covariance ? standard_errors(estimate) : std::vector<double>();
    if (estimates) std::copy_n(estimate.value.data(), size, estimates);
    if (errors) std::copy_n(spread.data(), size, errors);
    if (covariance) std::copy_n(estimate.covariance.data(), size * size, covariance);
  });
}

robincar_status robincar_result_table(const robincar_result* result,
                                      const robincar_hypothesis* hypothesis, size_t size,
                                      robincar_inference* rows, robincar_error* error) {
  return guarded(error, [&] {
    require(size == robincar_result_size(&given(result, "result")), "size is not the result's");
    given(rows, "rows");
    for (const Inference& row : table_of(*result, hypothesis)) {
      *rows++ = {row.estimate, row.se, row.lower, row.upper, row.statistic, row.p_value};
    }
  });
}

robincar_status robincar_result_joint_test(const robincar_result* result, const double* null,
                                           double* statistic, size_t* df, double* p_value,
                                           robincar_error* error) {
  return guarded(error, [&] {
    require(!given(result, "result").of_arms, "arm means have no test; compare them first");
    Vector values = copied(null, null ? robincar_result_size(result) : 0, "null");
    if (result->named) values = record_as_asked(*result->named, null != nullptr).null;
    const FTest test = result->tested.joint_test(
        values, result->named ? result->named->record().test : Test::wald);
    if (statistic) *statistic = test.statistic;
    if (df) *df = test.df;
    if (p_value) *p_value = test.p_value;
  });
}

const char* robincar_result_warning(const robincar_result* result, size_t index,
                                    const char** code) {
  if (!result || index >= result->effects().warnings.size()) return nullptr;
  const Warning& warning = result->effects().warnings[index];
  if (code) *code = warning.code.c_str();
  return warning.message.c_str();
}

void robincar_result_free(robincar_result* result) { delete result; }
