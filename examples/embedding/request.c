/* Analyses that are asked for by name: the README's logistic model, with a re-randomization test,
 * and a restricted mean with a margin. Usage: request_c example_trial.csv */

#include <robincar/robincar.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 2000, AGE = 0, BMI = 1, HBA1C = 2 };

static int32_t arm[MOST], region[MOST], insulin[MOST], rescue[MOST];
static double age[MOST], bmi[MOST], hba1c[MOST], response[MOST], days[MOST];
static robincar_error error;

static void check(robincar_status status) {
  if (status == ROBINCAR_OK) return;
  fprintf(stderr, "robincar: %s\n", error.message);
  exit(1);
}

static size_t read_trial(const char* path) {
  FILE* file = fopen(path, "r");
  char drug[16], place[16], uses[16];
  size_t i = 0;
  int event;
  if (!file || fscanf(file, "%*s") != 0) return 0;
  while (i < MOST &&
         fscanf(file, " %15[^,],%15[^,],%15[^,],%lf,%lf,%lf,%*f,%lf,%*d,%lf,%d", drug, place, uses,
                &age[i], &bmi[i], &hba1c[i], &response[i], &days[i], &event) == 9) {
    arm[i] = strcmp(drug, "drug") == 0;
    region[i] = strcmp(place, "Americas") == 0 ? 0 : strcmp(place, "Asia") == 0 ? 1 : 2;
    insulin[i] = strcmp(uses, "yes") == 0;
    rescue[i++] = event;
  }
  fclose(file);
  return i;
}

/* Runs the request on this outcome, and frees the request. */
static robincar_result* analyze(size_t count, const double* outcome, robincar_request* request) {
  const size_t strata_levels[] = {3, 2}, all_numbers[] = {0, 0, 0};
  const robincar_shape shape = {2, ROBINCAR_PERMUTED_BLOCK, 2, strata_levels, 3, all_numbers};
  const int32_t* strata[] = {region, insulin};
  const robincar_covariate covariates[] = {{.numbers = age}, {.numbers = bmi}, {.numbers = hba1c}};
  const robincar_patients patients = {count, outcome, arm, strata, covariates, rescue, NULL};
  robincar_trial* trial;
  robincar_result* result;
  check(robincar_trial_create(&shape, &patients, /*threads=*/0, &trial, &error));
  check(robincar_analyze(trial, request, &result, &error));
  robincar_trial_free(trial);
  robincar_request_free(request);
  return result;
}

/* Of the first comparison, which with two arms is the only one. */
static double first(const robincar_result* result, const char* name) {
  const double* values;
  check(robincar_result_array(result, name, &values, /*rows=*/NULL, /*columns=*/NULL, &error));
  return values[0];
}

/* Prints the comparison with the p-value of this name, and any warnings, and frees the result. */
static void print(const char* title, robincar_result* result, const char* p_value) {
  const char* warning;
  printf("%s %.15g %.15g %.15g %.15g %.15g\n", title, first(result, "estimate"),
         first(result, "se"), first(result, "lower"), first(result, "upper"),
         first(result, p_value));
  for (size_t i = 0; (warning = robincar_result_warning(result, i, NULL)); ++i)
    fprintf(stderr, "%s\n", warning);
  robincar_result_free(result);
}

int main(int count, char** arguments) {
  const size_t patients = count == 2 ? read_trial(arguments[1]) : 0;
  const double terms[] = {AGE, BMI, HBA1C}, allocation[] = {1, 2};
  robincar_request* request;

  check(robincar_request_create("glm", &request, &error));
  check(robincar_request_set_text(request, "family", "binomial", &error));
  check(robincar_request_set_numbers(request, "covariates", 3, terms, &error));
  check(robincar_request_set_text(request, "calibrate", "joint", &error));
  check(robincar_request_set_number(request, "rerandomize", 99, &error));
  check(robincar_request_set_numbers(request, "allocation", 2, allocation, &error));
  check(robincar_request_set_number(request, "seed", 1, &error));
  print("rerandomized", analyze(patients, response, request), "randomization_p_value");

  check(robincar_request_create("restricted-mean", &request, &error));
  check(robincar_request_set_number(request, "horizon", 180, &error));
  check(robincar_request_set_number(request, "covariates", HBA1C, &error));
  check(robincar_request_set_number(request, "null", -5, &error));
  check(robincar_request_set_text(request, "alternative", "greater", &error));
  print("restricted_mean", analyze(patients, days, request), "p_value");
  return 0;
}
