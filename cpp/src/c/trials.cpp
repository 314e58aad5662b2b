#include "c/handles.hpp"
#include "embedding/wrappers.hpp"

using namespace robincar;
using namespace robincar::detail;

namespace {

TrialShape shape_of(const robincar_shape* shape) {
  given(shape, "shape");
  return {shape->arms, chosen<Scheme>(shape->scheme, "scheme"),
          copied(shape->strata_levels, shape->strata, "strata_levels"),
          copied(shape->covariate_levels, shape->covariates, "covariate_levels")};
}

PatientColumns borrowed(const robincar_patients& patients, const TrialShape& shape) {
  if (patients.count == 0) return {};
  PatientColumns columns{patients.count, patients.outcome, patients.arm, {}, {},
                         patients.event, patients.offset};
  for (const int32_t* codes : copied(patients.strata, shape.strata_levels.size(), "strata"))
    columns.strata.emplace_back(codes);
  for (const robincar_covariate& covariate :
       copied(patients.covariates, shape.covariate_levels.size(), "covariates")) {
    const bool is_factor = shape.covariate_levels[columns.covariates.size()] > 0;
    columns.covariates.push_back(is_factor ? Column(covariate.codes) : Column(covariate.numbers));
  }
  return columns;
}

robincar_status result_of_times(const char* method, const robincar_trial* trial,
                                const robincar_survival_options* options, robincar_result** result,
                                robincar_error* error) {
  return create(result, error, [&] {
    SurvivalOptions asked;
    if (options)
      asked = {copied(options->covariates, options->count, "covariates"), options->stratified != 0,
               options->reference, chosen<SurvivalVariance>(options->variance, "variance")};
    return new_result(compare_times(method, given(trial, "trial").data, asked));
  });
}

}  // namespace

robincar_status robincar_trial_create(const robincar_shape* shape,
                                      const robincar_patients* patients, unsigned threads,
                                      robincar_trial** trial, robincar_error* error) {
  return create(trial, error, [&] {
    const TrialShape trial_shape = shape_of(shape);
    return new robincar_trial{
        {trial_shape, borrowed(given(patients, "patients"), trial_shape), {threads, {}}}};
  });
}

robincar_status robincar_trial_create_chunked(const robincar_shape* shape,
                                              robincar_chunk_reader read, void* context,
                                              unsigned threads, robincar_trial** trial,
                                              robincar_error* error) {
  return create(trial, error, [&] {
    const TrialShape trial_shape = shape_of(shape);
    require(read != nullptr, "the reader is a null pointer");
    const ChunkReader reader = [trial_shape, read, context](std::size_t index,
                                                            PatientColumns& chunk) {
      robincar_patients patients{};
      const int status = read(context, index, &patients);
      if (status < 0) throw Error("the reader failed at chunk " + std::to_string(index));
      if (status > 0) chunk = borrowed(patients, trial_shape);
      return status > 0;
    };
    return new robincar_trial{{trial_shape, reader, {threads, {}}}};
  });
}

void robincar_trial_free(robincar_trial* trial) { delete trial; }

robincar_status robincar_unadjusted_means(const robincar_trial* trial, int variance,
                                          robincar_result** means, robincar_error* error) {
  return create(means, error, [&] {
    return new_result(
        unadjusted_means(given(trial, "trial").data, chosen<Variance>(variance, "variance")));
  });
}

robincar_status robincar_glm_means(const robincar_trial* trial, const robincar_model* model,
                                   int variance, robincar_result** means, robincar_error* error) {
  return create(means, error, [&] {
    GlmModel asked{chosen<Distribution>(given(model, "model").distribution, "distribution")};
    for (const robincar_term& term : copied(model->terms, model->count, "terms"))
      asked.terms.push_back({term.covariate, term.by_arm != 0});
    if (model->link != ROBINCAR_LINK_DEFAULT) {
      require(model->link > 0, "the link is not a known one");
      asked.link = chosen<Link>(model->link - ROBINCAR_LINK_IDENTITY, "link");
    }
    if (model->theta != 0) asked.theta = model->theta;
    return new_result(
        glm_means(given(trial, "trial").data, asked, chosen<Variance>(variance, "variance")));
  });
}

robincar_status robincar_aipw_means(const robincar_trial* trial, const size_t* predictions,
                                    int variance, robincar_result** means, robincar_error* error) {
  return create(means, error, [&] {
    const TrialData& data = given(trial, "trial").data;
    return new_result(aipw_means(data, copied(predictions, data.shape().arms, "predictions"),
                                 chosen<Variance>(variance, "variance")));
  });
}

robincar_status robincar_logrank(const robincar_trial* trial,
                                 const robincar_survival_options* options, robincar_result** result,
                                 robincar_error* error) {
  return result_of_times("logrank", trial, options, result, error);
}

robincar_status robincar_hazard_ratio(const robincar_trial* trial,
                                      const robincar_survival_options* options,
                                      robincar_result** result, robincar_error* error) {
  return result_of_times("hazard-ratio", trial, options, result, error);
}

robincar_status robincar_cox_score(const robincar_trial* trial,
                                   const robincar_survival_options* options,
                                   robincar_result** result, robincar_error* error) {
  return result_of_times("cox-score", trial, options, result, error);
}

robincar_status robincar_mantel_haenszel(const robincar_trial* trial, size_t reference,
                                         int variance, robincar_result** result,
                                         robincar_error* error) {
  return create(result, error, [&] {
    return new_result(compare_risks(given(trial, "trial").data, reference,
                                    chosen<RiskVariance>(variance, "variance")));
  });
}

robincar_status robincar_cmh_test(const robincar_trial* trial, size_t reference,
                                  robincar_result** result, robincar_error* error) {
  return create(result, error,
                [&] { return new_result(compare_events(given(trial, "trial").data, reference)); });
}
