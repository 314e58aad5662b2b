/* Assigns a made-up trial, tabulates it in two parts, and prints each effect with its SE. */

#include <robincar/robincar.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 2000, STRATA = 4, UNCALIBRATED = -1 };

static int32_t stratum[N], arm[N];
static double y[N], mu0[N], mu1[N];
static robincar_error error;

static void check(robincar_status status) {
  if (status == ROBINCAR_OK) return;
  fprintf(stderr, "robincar: %s\n", error.message);
  exit(1);
}

static void assign(void) {
  const uint32_t allocation[] = {1, 2}, block_sizes[] = {3, 6};
  const int32_t* factors[] = {stratum};
  const size_t levels[] = {STRATA};
  robincar_design* design;
  check(robincar_design_create(ROBINCAR_PERMUTED_BLOCK, 2, allocation, &design, &error));
  check(robincar_design_set_block_sizes(design, 2, block_sizes, &error));
  check(robincar_assign(design, N, 1, factors, levels, /*seed=*/2024, arm, &error));
  robincar_design_free(design);
}

static robincar_table* tabulate(size_t first, size_t count) {
  const double* features[] = {mu0 + first, mu1 + first};
  robincar_table* part;
  check(robincar_table_create(STRATA, /*arms=*/2, /*features=*/2, &part, &error));
  check(robincar_table_add(part, count, y + first, features, arm + first, stratum + first, 0,
                           &error));
  return part;
}

static void print(const char* name, const robincar_table* table, int calibration, int contrast) {
  robincar_table* calibrated = NULL;
  robincar_result *means, *effect;
  double estimate, se;
  if (calibration != UNCALIBRATED) {
    check(robincar_table_calibrate(table, calibration, &calibrated, &error));
    table = calibrated;
  }
  check(robincar_estimate(table, ROBINCAR_PERMUTED_BLOCK, ROBINCAR_DECOMPOSED, &means, &error));
  check(robincar_compare(means, contrast, /*reference=*/0, &effect, &error));
  check(robincar_result_read(effect, 1, &estimate, &se, NULL, &error));
  printf("%s %.15g %.15g\n", name, estimate, se);
  robincar_result_free(effect);
  robincar_result_free(means);
  robincar_table_free(calibrated);
}

int main(void) {
  for (int i = 0; i < N; ++i) stratum[i] = i * i % 7 % STRATA;
  assign();
  for (int i = 0; i < N; ++i) {
    mu0[i] = i * 37 % 101 / 50.0;
    mu1[i] = i * 53 % 89 / 40.0;
    y[i] = mu0[i] + arm[i] * mu1[i] / 2 + stratum[i] + i * i % 97 / 40.0;
  }

  robincar_table *table = tabulate(0, 700), *rest = tabulate(700, N - 700);
  check(robincar_table_merge(table, rest, &error));

  print("aipw", table, UNCALIBRATED, ROBINCAR_DIFFERENCE);
  print("strata", table, ROBINCAR_CALIBRATE_STRATA, ROBINCAR_DIFFERENCE);
  /* Taken as covariates, the same two columns give linear adjustment. */
  print("anhecova", table, ROBINCAR_CALIBRATE_LINEAR, ROBINCAR_DIFFERENCE);
  print("ancova", table, ROBINCAR_CALIBRATE_COMMON_SLOPE, ROBINCAR_DIFFERENCE);
  print("joint", table, ROBINCAR_CALIBRATE_JOINT, ROBINCAR_DIFFERENCE);
  print("joint_ratio", table, ROBINCAR_CALIBRATE_JOINT, ROBINCAR_RATIO);
  robincar_table_free(rest);
  robincar_table_free(table);
  return 0;
}
