#include "adjust/aipw.hpp"

#include "rows/checks.hpp"
#include "rows/dense.hpp"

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

double Aipw::negligible_residual() const {
  return 1e-6 * std::sqrt(*overall.comoment(0, 0) / patients) +
         1e-14 * std::abs(*overall.mean(0, 0));
}

// The mean of y (1 - y) is zero for such an outcome, and for hardly any other.
std::vector<double> event_counts(const CellTable& by_arm) {
  std::vector<double> events;
  for (std::size_t a = 0; a < by_arm.arms(); ++a) {
    const double count = by_arm.count(0, a), sum = count * *by_arm.mean(0, a);
    const double excess = *by_arm.comoment(0, a) - sum * (1 - sum / count);
    if (!(std::abs(excess) + std::abs(sum - std::round(sum)) <= 1e-11 * std::round(sum))) return {};
    events.push_back(std::round(sum));
  }
  return events;
}

double smallest_arm(const CellTable& table) {
  Vector sizes(table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) sizes[a] += table.count(z, a);
  }
  return *std::min_element(sizes.begin(), sizes.end());
}

void require_two_in_each_arm(const CellTable& table) {
  require(table.arms() >= 2, "an analysis needs at least two arms");
  std::vector<std::size_t> single;
  for (std::size_t a = 0; a < table.arms(); ++a) {
    double size = 0;
    for (std::size_t z = 0; z < table.strata(); ++z) size += table.count(z, a);
    require(size > 0, "every arm needs patients");
    if (size < 2) single.push_back(a);
  }
  if (single.empty()) return;
  throw Refusal("single_patient",
                "Arm " + arms_named(single) + " of " + column_named("treatment") +
                    " has only one patient; a variance needs at least two in every arm.",
                single);
}

bool residuals_vanish_in_cells(const CellTable& table) {
  const Aipw aipw(table);
  const double tolerance = aipw.negligible_residual();
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < aipw.arms; ++a) {
      if (table.count(z, a) > 0 && std::abs(aipw.cell_residual(table, z, a)) > tolerance)
        return false;
    }
  }
  return true;
}

std::vector<double> constant_outcomes(const CellTable& by_arm) {
  std::vector<double> constants(by_arm.arms(), NAN);
  for (std::size_t a = 0; a < by_arm.arms(); ++a) {
    const double mean = *by_arm.mean(0, a);
    if (*by_arm.comoment(0, a) <= by_arm.count(0, a) * squared(4e-16 * mean)) constants[a] = mean;
  }
  return constants;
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
