#include "aipw.hpp"

#include "checks.hpp"

namespace robincar::detail {

Aipw::Aipw(const CellTable& table)
    : by_arm(table.without_strata()),
      overall(by_arm.without_arms()),
      arms(table.arms()),
      patients(overall.count(0, 0)),
      share(arms),
      shift(arms),
      means(arms) {
  require(table.features() == arms, "AIPW needs one prediction for each arm");
  for (std::size_t a = 0; a < arms; ++a) {
    require(by_arm.count(0, a) > 0, "every arm needs patients");
    const double* mean = by_arm.mean(0, a);
    share[a] = by_arm.count(0, a) / patients;
    shift[a] = mean[0] - mean[a + 1];
    means[a] = mean[0] + (overall.mean(0, 0)[a + 1] - mean[a + 1]);
  }
}

std::vector<double> cross_fitted_means(const CellTable& by_fold) {
  std::vector<double> means(by_fold.arms());
  for (std::size_t j = 0; j < by_fold.strata(); ++j) {
    CellTable fold(1, by_fold.arms(), by_fold.features());
    for (std::size_t a = 0; a < fold.arms(); ++a) {
      fold.add(0, a, by_fold.count(j, a), by_fold.mean(j, a), by_fold.comoment(j, a));
    }
    const Aipw aipw(fold);
    for (std::size_t a = 0; a < fold.arms(); ++a) {
      means[a] += aipw.means[a] / static_cast<double>(by_fold.strata());
    }
  }
  return means;
}

}  // namespace robincar::detail
