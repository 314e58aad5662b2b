/* The README's analysis, in memory: a logistic model, joint calibration and the risk difference.
 * Then the same trial's other endpoints. Usage: logistic_c example_trial.csv */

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

/* Prints the one comparison and any warnings, and frees the result. */
static void print(const char* name, robincar_result* result) {
  robincar_inference row;
  const char* warning;
  check(robincar_result_table(result, /*hypothesis=*/NULL, 1, &row, &error));
  printf("%s %.15g %.15g %.15g %.15g %.15g\n", name, row.estimate, row.se, row.lower, row.upper,
         row.p_value);
  for (size_t i = 0; (warning = robincar_result_warning(result, i, NULL)); ++i)
    fprintf(stderr, "%s\n", warning);
  robincar_result_free(result);
}

static robincar_result* logistic(const robincar_trial* trial, int variance) {
  const robincar_term terms[] = {{AGE, /*by_arm=*/1}, {BMI, 1}, {HBA1C, 1}};
  const robincar_model model = {.distribution = ROBINCAR_BINOMIAL, .count = 3, .terms = terms};
  robincar_result *means, *joint, *difference;
  check(robincar_glm_means(trial, &model, variance, &means, &error));
  check(robincar_calibrate(means, ROBINCAR_CALIBRATE_JOINT, 0, NULL, &joint, &error));
  check(robincar_compare(joint, ROBINCAR_DIFFERENCE, /*reference=*/0, &difference, &error));
  robincar_result_free(joint);
  robincar_result_free(means);
  return difference;
}

int main(int count, char** arguments) {
  const size_t strata_levels[] = {3, 2}, all_numbers[] = {0, 0, 0}, adjusted_for[] = {HBA1C};
  const robincar_shape shape = {2, ROBINCAR_PERMUTED_BLOCK, 2, strata_levels, 3, all_numbers};
  const int32_t* strata[] = {region, insulin};
  const robincar_covariate covariates[] = {{.numbers = age}, {.numbers = bmi}, {.numbers = hba1c}};
  robincar_patients patients = {
      .outcome = response, .arm = arm, .strata = strata, .covariates = covariates};
  const robincar_survival_options options = {.count = 1, .covariates = adjusted_for};
  robincar_trial* trial;
  robincar_result* result;

  patients.count = count == 2 ? read_trial(arguments[1]) : 0;
  check(robincar_trial_create(&shape, &patients, /*threads=*/0, &trial, &error));
  print("logistic", logistic(trial, ROBINCAR_AUTOMATIC));
  print("leave_one_out", logistic(trial, ROBINCAR_LEAVE_ONE_OUT));
  check(robincar_mantel_haenszel(trial, 0, ROBINCAR_RISK_AUTOMATIC, &result, &error));
  print("mantel_haenszel", result);
  robincar_trial_free(trial);

  patients.outcome = days;
  patients.event = rescue;
  check(robincar_trial_create(&shape, &patients, 0, &trial, &error));
  check(robincar_logrank(trial, &options, &result, &error));
  print("logrank", result);
  check(robincar_hazard_ratio(trial, &options, &result, &error));
  print("hazard_ratio", result);
  robincar_trial_free(trial);
  return 0;
}
