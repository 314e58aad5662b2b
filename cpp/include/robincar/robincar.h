/* The C interface of robincar.
 *
 * A function that can fail returns a status and, unless `error` is NULL, writes a message there.
 * After a failure, tables are as they were and a handle that was to be made is NULL. No exception
 * leaves the library, and it has no global state: threads may work on different handles at once.
 * Arrays are borrowed for the call only, except a trial's. Arms, strata and levels are codes from
 * 0.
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
  ROBINCAR_INFLUENCE = 3,
  /* The rest need a trial, and not only a table. The conditional ones need a GLM. */
  ROBINCAR_LEAVE_ONE_OUT = 4,
  ROBINCAR_CONDITIONAL = 5,
  ROBINCAR_CONDITIONAL_HC0 = 6,
  ROBINCAR_CONDITIONAL_HC1 = 7,
  ROBINCAR_CONDITIONAL_HC3 = 8,
  ROBINCAR_AUTOMATIC = 9, /* Python's default. */
  ROBINCAR_SMALL_SAMPLE = 10
};
enum robincar_contrast {
  ROBINCAR_DIFFERENCE = 0,
  ROBINCAR_RATIO = 1,
  ROBINCAR_ODDS_RATIO = 2,
  ROBINCAR_LOG_RATIO = 3,
  ROBINCAR_LOG_ODDS_RATIO = 4,
  ROBINCAR_GEOMETRIC_RATIO = 5
};
enum robincar_imbalance { ROBINCAR_RANGE = 0, ROBINCAR_SD = 1 };
enum robincar_distribution {
  ROBINCAR_GAUSSIAN = 0,
  ROBINCAR_BINOMIAL = 1,
  ROBINCAR_POISSON = 2,
  ROBINCAR_NEGATIVE_BINOMIAL = 3,
  ROBINCAR_GAMMA = 4,
  ROBINCAR_INVERSE_GAUSSIAN = 5
};
enum robincar_link {
  ROBINCAR_LINK_DEFAULT = 0,
  ROBINCAR_LINK_IDENTITY = 1,
  ROBINCAR_LINK_LOG = 2,
  ROBINCAR_LINK_LOGIT = 3,
  ROBINCAR_LINK_PROBIT = 4,
  ROBINCAR_LINK_CLOGLOG = 5,
  ROBINCAR_LINK_INVERSE = 6,
  ROBINCAR_LINK_INVERSE_SQUARE = 7,
  ROBINCAR_LINK_SQRT = 8
};
enum robincar_alternative { ROBINCAR_TWO_SIDED = 0, ROBINCAR_GREATER = 1, ROBINCAR_LESS = 2 };
enum robincar_multiplicity { ROBINCAR_SEPARATE = 0, ROBINCAR_BONFERRONI = 1, ROBINCAR_HOLM = 2 };
enum robincar_risk_variance {
  ROBINCAR_RISK_AUTOMATIC = 0,
  ROBINCAR_RISK_AVERAGE_EFFECT = 1,
  ROBINCAR_RISK_MODIFIED = 2,
  ROBINCAR_RISK_GREENLAND_ROBINS = 3,
  ROBINCAR_RISK_SATO = 4,
  ROBINCAR_RISK_LEAVE_ONE_OUT = 5
};
enum robincar_survival_variance {
  ROBINCAR_SURVIVAL_AUTOMATIC = 0,
  ROBINCAR_SURVIVAL_PUBLISHED = 1,
  ROBINCAR_SURVIVAL_LEAVE_ONE_OUT = 2
};

/* The library's version, such as "0.2.0". */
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

/* Compares each other arm, in order, with `reference`. Fails unless `means` holds arm means. */
robincar_status robincar_compare(const robincar_result* means, int contrast, size_t reference,
                                 robincar_result** contrasts, robincar_error* error);

/* The number of estimates; 0 for NULL. */
size_t robincar_result_size(const robincar_result* result);

/* Copies `size` estimates, `size` standard errors and `size * size` covariances; any of the three
 * may be NULL. Fails if `size` is not the result's, or if a variance is negative. */
robincar_status robincar_result_read(const robincar_result* result, size_t size, double* estimates,
                                     double* standard_errors, double* covariance,
                                     robincar_error* error);

/* In this struct and those below, zero or NULL gives a member its default, so start from `= {0}`.
 * No struct will grow: new options are fields of a request. */
typedef struct robincar_hypothesis {
  double level;       /* By default 0.95. */
  const double* null; /* One for each estimate, on its scale. By default no effect. */
  int alternative;
  int multiplicity;
  double df; /* For a t test. By default the small-sample variance's, or else it is normal. */
} robincar_hypothesis;

typedef struct robincar_inference {
  double estimate, se, lower, upper, statistic, p_value;
} robincar_inference;

/* Writes `size` rows of Wald intervals and tests; a ratio's are made on the log scale. Arm means
 * have NaN for a statistic and p-value. `hypothesis` may be NULL. */
robincar_status robincar_result_table(const robincar_result* result,
                                      const robincar_hypothesis* hypothesis, size_t size,
                                      robincar_inference* rows, robincar_error* error);

/* The test of all comparisons at once: chi-squared, or F where they have degrees of freedom. That
 * of no effect does not depend on the reference. `null` and any of the three outputs may be NULL.
 */
robincar_status robincar_result_joint_test(const robincar_result* result, const double* null,
                                           double* statistic, size_t* df, double* p_value,
                                           robincar_error* error);

/* The message of a warning, or NULL after the last. Unless `code` is NULL it gets the warning's
 * name, which will not change. Both last as long as the result. */
const char* robincar_result_warning(const robincar_result* result, size_t index, const char** code);

/* Accepts NULL. */
void robincar_result_free(robincar_result* result);

/* ---- Trials: whole analyses, from the patients' columns ---- */

typedef struct robincar_trial robincar_trial;

typedef struct robincar_shape {
  size_t arms;
  int scheme;
  /* The factors that the design stratifies or minimizes on, and the number of levels of each. */
  size_t strata;
  const size_t* strata_levels;
  /* For each covariate: 0 if it holds numbers, or else the number of its levels. */
  size_t covariates;
  const size_t* covariate_levels;
} robincar_shape;

/* Set the one that the shape calls for. */
typedef struct robincar_covariate {
  const double* numbers;
  const int32_t* codes;
} robincar_covariate;

/* No value may be missing. */
typedef struct robincar_patients {
  size_t count;
  const double* outcome; /* For a time to an event, the time. */
  const int32_t* arm;
  const int32_t* const* strata;
  const robincar_covariate* covariates;
  const int32_t* event; /* For a time to an event: 1 for the event, 0 for censoring. */
  const double* offset; /* Optional: added to a GLM's linear predictor. */
} robincar_patients;

/* The patients' arrays must outlive the trial, and its means that are still to be calibrated. */
robincar_status robincar_trial_create(const robincar_shape* shape,
                                      const robincar_patients* patients, unsigned threads,
                                      robincar_trial** trial, robincar_error* error);

/* Fills in the chunk with this index and returns 1; returns 0 after the last, or -1 to fail. Each
 * pass over the trial asks for the chunks in order from 0, on the thread that called the analysis,
 * and must get the same patients. A chunk's arrays must last until the next call. */
typedef int (*robincar_chunk_reader)(void* context, size_t index, robincar_patients* chunk);

/* For more patients than memory holds. `context` must live as long as a trial's arrays would. */
robincar_status robincar_trial_create_chunked(const robincar_shape* shape,
                                              robincar_chunk_reader read, void* context,
                                              unsigned threads, robincar_trial** trial,
                                              robincar_error* error);

/* Accepts NULL. The trial's results stay valid. */
void robincar_trial_free(robincar_trial* trial);

typedef struct robincar_term {
  size_t covariate; /* Its position among the trial's covariates. */
  int by_arm;       /* Whether each arm has its own coefficients. */
} robincar_term;

/* Each arm always has its own intercept. */
typedef struct robincar_model {
  int distribution;
  size_t count;
  const robincar_term* terms;
  int link;
  double theta; /* The negative binomial's known size. By default it is estimated. */
} robincar_model;

/* Each arm's mean: the sample mean, AIPW with a GLM, or AIPW with your own predictions, for which
 * `predictions` gives each arm's covariate. */
robincar_status robincar_unadjusted_means(const robincar_trial* trial, int variance,
                                          robincar_result** means, robincar_error* error);
robincar_status robincar_glm_means(const robincar_trial* trial, const robincar_model* model,
                                   int variance, robincar_result** means, robincar_error* error);
robincar_status robincar_aipw_means(const robincar_trial* trial, const size_t* predictions,
                                    int variance, robincar_result** means, robincar_error* error);

/* Calibrates such means. A linear or joint calibration may regress on `count` more covariates. */
robincar_status robincar_calibrate(const robincar_result* means, int calibration, size_t count,
                                   const size_t* covariates, robincar_result** calibrated,
                                   robincar_error* error);

typedef struct robincar_survival_options {
  size_t count; /* Of the covariates to adjust for. */
  const size_t* covariates;
  int stratified; /* Whether risk sets are formed within the design's strata. */
  size_t reference;
  int variance; /* A robincar_survival_variance. */
} robincar_survival_options;

/* The rest compare each other arm, in order, with the reference. A test's estimate is the arm's
 * observed less its expected events. `options` may be NULL. */
robincar_status robincar_logrank(const robincar_trial* trial,
                                 const robincar_survival_options* options, robincar_result** result,
                                 robincar_error* error);
robincar_status robincar_hazard_ratio(const robincar_trial* trial,
                                      const robincar_survival_options* options,
                                      robincar_result** result, robincar_error* error);
robincar_status robincar_cox_score(const robincar_trial* trial,
                                   const robincar_survival_options* options,
                                   robincar_result** result, robincar_error* error);

/* For an outcome of 0 or 1, over the design's strata. `variance` is a robincar_risk_variance. */
robincar_status robincar_mantel_haenszel(const robincar_trial* trial, size_t reference,
                                         int variance, robincar_result** result,
                                         robincar_error* error);
robincar_status robincar_cmh_test(const robincar_trial* trial, size_t reference,
                                  robincar_result** result, robincar_error* error);

/* ---- Requests: any analysis, described by named fields ---- */

/* docs/embedding.md lists the methods, their fields and their results. */
typedef struct robincar_request robincar_request;

/* `method` is a name such as "glm" or "restricted-mean". */
robincar_status robincar_request_create(const char* method, robincar_request** request,
                                        robincar_error* error);

/* Accepts NULL. The request's results stay valid. */
void robincar_request_free(robincar_request* request);

/* Each copies its value, in place of any earlier one. Arms and covariates are given by their
 * positions, and a flag by 0 or 1. Names and values are checked by robincar_analyze. */
robincar_status robincar_request_set_text(robincar_request* request, const char* name,
                                          const char* text, robincar_error* error);
robincar_status robincar_request_set_number(robincar_request* request, const char* name,
                                            double number, robincar_error* error);
robincar_status robincar_request_set_numbers(robincar_request* request, const char* name,
                                             size_t count, const double* numbers,
                                             robincar_error* error);

/* Fails for a field that the analysis would not use. The result's estimates are the comparisons of
 * arms. Their hypothesis is the request's, so robincar_result_table and robincar_result_joint_test
 * take NULL for theirs. */
robincar_status robincar_analyze(const robincar_trial* trial, const robincar_request* request,
                                 robincar_result** result, robincar_error* error);

/* The next three read a result of robincar_analyze. What they point to lasts as long as it does. */

/* An array, stored by rows; a list is one column. Any of the three outputs may be NULL. */
robincar_status robincar_result_array(const robincar_result* result, const char* name,
                                      const double** values, size_t* rows, size_t* columns,
                                      robincar_error* error);
robincar_status robincar_result_text(const robincar_result* result, const char* name,
                                     const char** text, robincar_error* error);

/* The name of an array or a text, or NULL after the last. Unless `is_text` is NULL it gets 1 for a
 * text and 0 for an array. */
const char* robincar_result_name(const robincar_result* result, size_t index, int* is_text);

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
