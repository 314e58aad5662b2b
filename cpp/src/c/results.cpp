#include "c/handles.hpp"
#include "inference/wald.hpp"

using namespace robincar;
using namespace robincar::detail;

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
    const Effects& compared = given(means, "means").effects;
    const auto kind = chosen<Contrast>(contrast_kind, "contrast");
    if (means->means) return new_result(means->means->contrast(kind, reference));
    return new_result(
        Effects{contrast(compared.estimate, kind, reference), is_ratio(kind), compared.warnings});
  });
}

size_t robincar_result_size(const robincar_result* result) {
  return result ? result->effects.estimate.value.size() : 0;
}

robincar_status robincar_result_read(const robincar_result* result, size_t size, double* estimates,
                                     double* errors, double* covariance, robincar_error* error) {
  return guarded(error, [&] {
    const Estimate& found = given(result, "result").effects.estimate;
    require(size == found.value.size(), "size is not the result's");
    const auto spread = errors || covariance ? standard_errors(found) : std::vector<double>();
    if (estimates) std::copy_n(found.value.data(), size, estimates);
    if (errors) std::copy_n(spread.data(), size, errors);
    if (covariance) std::copy_n(found.covariance.data(), size * size, covariance);
  });
}

robincar_status robincar_result_table(const robincar_result* result,
                                      const robincar_hypothesis* hypothesis, size_t size,
                                      robincar_inference* rows, robincar_error* error) {
  return guarded(error, [&] {
    const Effects& effects = given(result, "result").effects;
    require(size == effects.estimate.value.size(), "size is not the result's");
    given(rows, "rows");
    Hypothesis asked;
    if (hypothesis) {
      if (hypothesis->level != 0) asked.level = hypothesis->level;
      if (hypothesis->df != 0) asked.df = hypothesis->df;
      if (hypothesis->null) asked.null = copied(hypothesis->null, size, "null");
      asked.alternative = chosen<Alternative>(hypothesis->alternative, "alternative");
      asked.multiplicity = chosen<Multiplicity>(hypothesis->multiplicity, "multiplicity");
    }
    const bool plain = asked.null.empty() && asked.alternative == Alternative::two_sided &&
                       asked.multiplicity == Multiplicity::none;
    require(plain || !result->of_arms,
            "arm means have only two-sided intervals; compare them to test");
    for (const Inference& row : result->of_arms ? intervals(effects.estimate, asked.level, asked.df)
                                                : effects.table(asked)) {
      *rows++ = {row.estimate, row.se, row.lower, row.upper, row.statistic, row.p_value};
    }
  });
}

robincar_status robincar_result_joint_test(const robincar_result* result, const double* null,
                                           double* statistic, size_t* df, double* p_value,
                                           robincar_error* error) {
  return guarded(error, [&] {
    require(!given(result, "result").of_arms, "arm means have no test; compare them first");
    const JointTest test =
        result->effects.joint_test(copied(null, null ? robincar_result_size(result) : 0, "null"));
    if (statistic) *statistic = test.statistic;
    if (df) *df = test.df;
    if (p_value) *p_value = test.p_value;
  });
}

const char* robincar_result_warning(const robincar_result* result, size_t index,
                                    const char** code) {
  if (!result || index >= result->effects.warnings.size()) return nullptr;
  const Warning& warning = result->effects.warnings[index];
  if (code) *code = warning.code.c_str();
  return warning.message.c_str();
}

void robincar_result_free(robincar_result* result) { delete result; }
