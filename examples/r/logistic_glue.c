/* Lets R's .Call run a logistic analysis through robincar's C interface. */

#define R_NO_REMAP
#include <Rinternals.h>
#include <robincar/robincar.h>

/* A column's codes from 0, which R frees after the call. */
static const int32_t* codes_of(SEXP factor) {
  int32_t* codes = (int32_t*)R_alloc(XLENGTH(factor), sizeof(int32_t));
  for (R_xlen_t i = 0; i < XLENGTH(factor); ++i) {
    codes[i] = INTEGER(factor)[i] == NA_INTEGER ? -1 : INTEGER(factor)[i] - 1;
  }
  return codes;
}

/* Each arm's risk difference from the first, under permuted blocks and with joint calibration: a
 * column of estimate, se, lower, upper, statistic and p-value. `arm` is a factor, `strata` a list
 * of factors, and `covariates` a list of factors and doubles. */
SEXP logistic_differences(SEXP outcome, SEXP arm, SEXP strata, SEXP covariates) {
  const size_t factors = XLENGTH(strata), count = XLENGTH(covariates), arms = Rf_nlevels(arm);
  size_t* strata_levels = (size_t*)R_alloc(factors, sizeof(size_t));
  const int32_t** strata_codes = (const int32_t**)R_alloc(factors, sizeof(int32_t*));
  for (size_t f = 0; f < factors; ++f) {
    strata_levels[f] = Rf_nlevels(VECTOR_ELT(strata, f));
    strata_codes[f] = codes_of(VECTOR_ELT(strata, f));
  }
  size_t* levels = (size_t*)R_alloc(count, sizeof(size_t));
  robincar_covariate* columns = (robincar_covariate*)R_alloc(count, sizeof(robincar_covariate));
  robincar_term* terms = (robincar_term*)R_alloc(count, sizeof(robincar_term));
  for (size_t j = 0; j < count; ++j) {
    SEXP column = VECTOR_ELT(covariates, j);
    levels[j] = Rf_nlevels(column);
    columns[j] = levels[j] ? (robincar_covariate){.codes = codes_of(column)}
                           : (robincar_covariate){.numbers = REAL(column)};
    terms[j] = (robincar_term){.covariate = j, .by_arm = 1};
  }
  const robincar_shape shape = {arms,  ROBINCAR_PERMUTED_BLOCK, factors, strata_levels, count,
                                levels};
  const robincar_patients patients = {.count = XLENGTH(outcome),
                                      .outcome = REAL(outcome),
                                      .arm = codes_of(arm),
                                      .strata = strata_codes,
                                      .covariates = columns};
  const robincar_model model = {.distribution = ROBINCAR_BINOMIAL, .count = count, .terms = terms};
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, 6, arms - 1));

  robincar_trial* trial = NULL;
  robincar_result *means = NULL, *joint = NULL, *differences = NULL;
  robincar_error error;
  const int failed =
      robincar_trial_create(&shape, &patients, 0, &trial, &error) ||
      robincar_glm_means(trial, &model, ROBINCAR_AUTOMATIC, &means, &error) ||
      robincar_calibrate(means, ROBINCAR_CALIBRATE_JOINT, 0, NULL, &joint, &error) ||
      robincar_compare(joint, ROBINCAR_DIFFERENCE, 0, &differences, &error) ||
      robincar_result_table(differences, NULL, arms - 1, (robincar_inference*)REAL(out), &error);

  /* Rf_error does not return, so the handles go first. */
  robincar_result_free(differences);
  robincar_result_free(joint);
  robincar_result_free(means);
  robincar_trial_free(trial);
  UNPROTECT(1);
  if (failed) Rf_error("robincar: %s", error.message);
  return out;
}
