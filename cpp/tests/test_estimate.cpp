#include "robincar/contrast.hpp"
#include "support.hpp"

using namespace robincar;

// Arm means 3 and 6, variances 20/3 and 40/3, and cell residuals of -2, -3 and then 2, 3.
CellTable small_table() {
  const double y[] = {0, 2, 4, 6, 2, 4, 8, 10};
  const std::int32_t arm[] = {0, 0, 0, 0, 1, 1, 1, 1}, stratum[] = {0, 0, 1, 1, 0, 0, 1, 1};
  CellTable table(2, 2, 0);
  table.add({8, y, {}, arm, stratum});
  return table;
}

void sample_means_under_each_design() {
  for (const auto& [scheme, removed] :
       {std::pair(Scheme::simple, 0.0), std::pair(Scheme::permuted_block, 1.0),
        std::pair(Scheme::urn, 2.0 / 3)}) {
    const Estimate means = estimate(small_table(), scheme);
    CHECK(means.value[0] == 3 && means.value[1] == 6);
    CHECK_NEAR(means.covariance(0, 0), (40.0 / 3 - removed * 4) / 8, 1e-14);
    CHECK_NEAR(means.covariance(1, 1), (80.0 / 3 - removed * 9) / 8, 1e-14);
    CHECK_NEAR(means.covariance(0, 1), removed * 6 / 8, 1e-14);
  }
}

void contrasts_by_hand() {
  Estimate means{{0.2, 0.5}, Matrix(2, 2)};
  means.covariance(0, 0) = 0.0016;
  means.covariance(1, 1) = 0.0009;
  CHECK_NEAR(standard_errors(contrast(means, Contrast::difference))[0], 0.05, 1e-15);
  const Estimate odds = contrast(means, Contrast::odds_ratio);
  CHECK_NEAR(odds.value[0], 4, 1e-14);
  CHECK_NEAR(standard_errors(odds)[0], 4 * std::hypot(0.04 / 0.16, 0.03 / 0.25), 1e-14);
  CHECK_REFUSED(contrast(means, Contrast::ratio, 2));
  means.value[0] = 0;
  CHECK_REFUSED(contrast(means, Contrast::ratio));
  means.covariance(0, 0) = -1;
  CHECK_REFUSED(standard_errors(means));
}

int main() {
  sample_means_under_each_design();
  contrasts_by_hand();
  CHECK_REFUSED(estimate(CellTable(1, 2, 2), Scheme::simple));
}
