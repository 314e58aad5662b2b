/* Lets R's .Call reach robincar's C interface. */

#define R_NO_REMAP
#include <Rinternals.h>
#include <robincar/robincar.h>

/* Jointly calibrated arm means under permuted blocks. `features` is a matrix of doubles; `arm` and
 * `stratum` are integer codes from 0; `shape` is the number of strata and of arms. */
SEXP joint_calibration(SEXP outcome, SEXP features, SEXP arm, SEXP stratum, SEXP shape) {
  const size_t count = XLENGTH(outcome), width = Rf_ncols(features), arms = INTEGER(shape)[1];
  const double** columns = (const double**)R_alloc(width, sizeof(double*));
  for (size_t j = 0; j < width; ++j) columns[j] = REAL(features) + j * count;
  const char* names[] = {"estimate", "vcov", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double* estimates = REAL(SET_VECTOR_ELT(out, 0, Rf_allocVector(REALSXP, arms)));
  double* covariance = REAL(SET_VECTOR_ELT(out, 1, Rf_allocMatrix(REALSXP, arms, arms)));

  robincar_table *table = NULL, *joint = NULL;
  robincar_result* means = NULL;
  robincar_error error;
  const int failed =
      robincar_table_create(INTEGER(shape)[0], arms, width, &table, &error) ||
      robincar_table_add(table, count, REAL(outcome), columns, INTEGER(arm), INTEGER(stratum), 0,
                         &error) ||
      robincar_table_calibrate(table, ROBINCAR_CALIBRATE_JOINT, &joint, &error) ||
      robincar_estimate(joint, ROBINCAR_PERMUTED_BLOCK, ROBINCAR_DECOMPOSED, &means, &error) ||
      robincar_result_read(means, arms, estimates, NULL, covariance, &error);

  /* Rf_error does not return, so the handles go first. */
  robincar_result_free(means);
  robincar_table_free(joint);
  robincar_table_free(table);
  UNPROTECT(1);
  if (failed) Rf_error("robincar: %s", error.message);
  return out;
}
