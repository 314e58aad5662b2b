/* The C interface of robincar.
 *
 * A function that can fail returns a status and, unless `error` is NULL, writes a message there.
 * After a failure, tables are as they were and a handle that was to be made is NULL. No exception
 * leaves the library, and it has no global state: threads may work on different handles at once.
 * Arrays are borrowed for the call only. Arms, strata and levels are codes from 0.
 */
#ifndef ROBINCAR_H
#define ROBINCAR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum robincar_status {
  ROBINCAR_OK = 0,
  /* A null pointer, a code or choice out of range, or data that cannot be analysed. */
  ROBINCAR_INVALID_ARGUMENT = 1,
  /* A NaN or an infinity. */
  ROBINCAR_NON_FINITE = 2,
  ROBINCAR_OUT_OF_MEMORY = 3,
  ROBINCAR_INTERNAL_ERROR = 4
} robincar_status;

typedef struct robincar_error {
  char message[256];
} robincar_error;

/* The choices. The C++ headers describe each. */
enum robincar_scheme {
  ROBINCAR_SIMPLE = 0,
  ROBINCAR_PERMUTED_BLOCK = 1,
  ROBINCAR_MINIMIZATION = 2,
  ROBINCAR_BIASED_COIN = 3,
  ROBINCAR_URN = 4
};
enum robincar_calibration {
  ROBINCAR_CALIBRATE_STRATA = 0,
  ROBINCAR_CALIBRATE_LINEAR = 1, /* On covariates, ANHECOVA. */
  ROBINCAR_CALIBRATE_JOINT = 2,
  ROBINCAR_CALIBRATE_COMMON_SLOPE = 3 /* On covariates, ANCOVA. */
};
enum robincar_variance {
  ROBINCAR_DECOMPOSED = 0,
  ROBINCAR_RESIDUAL = 1,
  ROBINCAR_WITHIN_ARM = 2,
  ROBINCAR_INFLUENCE = 3
};
enum robincar_contrast {
  ROBINCAR_DIFFERENCE = 0,
  ROBINCAR_RATIO = 1,
  ROBINCAR_ODDS_RATIO = 2,
  ROBINCAR_LOG_RATIO = 3,
  ROBINCAR_LOG_ODDS_RATIO = 4
};
enum robincar_imbalance { ROBINCAR_RANGE = 0, ROBINCAR_SD = 1 };

/* The library's version, such as "0.1.0". */
const char* robincar_version(void);

/* ---- Tables: the moments of the outcome and features in each (stratum, arm) cell ---- */

typedef struct robincar_table robincar_table;

/* The features are a prediction under each arm, or covariates, or none for sample means. */
robincar_status robincar_table_create(size_t strata, size_t arms, size_t features,
                                      robincar_table** table, robincar_error* error);

/* Accepts NULL. */
void robincar_table_free(robincar_table* table);

/* Adds `count` patients. `features` points to one array for each feature. `stratum` may be NULL if
 * there is one stratum. `threads` is the most to use, or 0 for one on each core; it does not change
 * a bit of the result. */
robincar_status robincar_table_add(robincar_table* table, size_t count, const double* outcome,
                                   const double* const* features, const int32_t* arm,
                                   const int32_t* stratum, unsigned threads, robincar_error* error);

/* Adds the patients of `other`, which has the same shape. */
robincar_status robincar_table_merge(robincar_table* table, const robincar_table* other,
                                     robincar_error* error);

/* Makes the table of calibrated predictions. It cannot take further patients. */
robincar_status robincar_table_calibrate(const robincar_table* table, int calibration,
                                         robincar_table** calibrated, robincar_error* error);

/* For nearly collinear features, whose co-moments have lost digits. Sets `again` to NULL if a
 * second pass would not help. Otherwise it is an empty table: add the same patients to it, and
 * give it a linear, joint or common-slope calibration in place of `table`. */
robincar_status robincar_table_sharpen(const robincar_table* table, robincar_table** again,
                                       robincar_error* error);

/* ---- Results: estimates with their covariance ---- */

typedef struct robincar_result robincar_result;

/* The AIPW estimate of each arm's mean, with a variance that respects the scheme. */
robincar_status robincar_estimate(const robincar_table* table, int scheme, int variance,
                                  robincar_result** means, robincar_error* error);

/* Compares each other arm, in order, with `reference`. */
robincar_status robincar_compare(const robincar_result* means, int contrast, size_t reference,
                                 robincar_result** contrasts, robincar_error* error);

/* The number of estimates; 0 for NULL. */
size_t robincar_result_size(const robincar_result* result);

/* Copies `size` estimates, `size` standard errors and `size * size` covariances; any of the three
 * may be NULL. Fails if `size` is not the result's, or if a variance is negative. */
robincar_status robincar_result_read(const robincar_result* result, size_t size, double* estimates,
                                     double* standard_errors, double* covariance,
                                     robincar_error* error);

/* Accepts NULL. */
void robincar_result_free(robincar_result* result);

/* ---- Designs: assigning patients ---- */

typedef struct robincar_design robincar_design;

/* `allocation` holds each arm's share as a whole number. */
robincar_status robincar_design_create(int scheme, size_t arms, const uint32_t* allocation,
                                       robincar_design** design, robincar_error* error);

/* Accepts NULL. */
void robincar_design_free(robincar_design* design);

/* The sizes that permuted blocks draw from. By default twice the smallest that fits. */
robincar_status robincar_design_set_block_sizes(robincar_design* design, size_t count,
                                                const uint32_t* sizes, robincar_error* error);

/* The chance of an arm that leaves the least imbalance. By default 0.8 for minimization, and 2/3
 * for the biased coin. */
robincar_status robincar_design_set_probability(robincar_design* design, double probability,
                                                robincar_error* error);

/* Minimization's measure, and a weight for each factor; with `count` 0 they are equal. */
robincar_status robincar_design_set_imbalance(robincar_design* design, int imbalance, size_t count,
                                              const double* weights, robincar_error* error);

/* Assigns `count` patients in order, and writes their arms. Factor f has `levels[f]` levels and the
 * codes `codes[f]`. Minimization takes any number of factors; the other schemes at most one, the
 * stratum. A seed gives the same list on every platform. */
robincar_status robincar_assign(const robincar_design* design, size_t count, size_t factors,
                                const int32_t* const* codes, const size_t* levels, uint64_t seed,
                                int32_t* arms, robincar_error* error);

#ifdef __cplusplus
}
#endif

#endif
