#include "score_variance.hpp"

#include "../columns.hpp"
#include "../omega.hpp"
#include "robincar/calibration.hpp"

namespace robincar::detail {
namespace {

// The joint calibration of the rows, and their table under it.
std::pair<AffineMap, CellTable> regress(const Rows& rows, std::size_t strata,
                                        const Execution& execution) {
  CellTable table(strata, 2, rows.features.size());
  table.add(rows, execution);
  std::optional<Sharpening> sharper;
  for (int pass = 0; pass < 4; ++pass) {
    auto next = sharpen(table, sharper ? sharper->noise : std::vector<double>());
    if (!next) break;
    if (sharper) next->map = compose(sharper->map, next->map);
    sharper = next;
    table = CellTable(strata, 2, sharper->map.slopes.rows());
    table.add(rows, sharper->map, execution);
  }
  const AffineMap fit =
      calibrate(table, Calibration::joint, sharper ? sharper->noise : std::vector<double>());
  return {sharper ? compose(sharper->map, fit) : fit, table.transformed(fit)};
}

}  // namespace

ScoreAdjustment adjust_score(const Rows& rows, std::size_t strata, bool stratified, double share,
                             const Execution& execution) {
  const auto [map, cells] = regress(rows, strata, execution);
  const CellTable groups = (stratified ? cells : cells.without_strata()).without_arms();
  ScoreAdjustment result;
  for (std::size_t z = 0; z < groups.strata(); ++z) {
    const double count = groups.count(z, 0);
    if (count < 2) continue;
    // The variables are the share and its two predictions; this is the spread of their difference.
    const double* c = groups.comoment(z, 0);
    result.explained += share * (1 - share) * count * (c[4] - 2 * c[5] + c[8]) / (count - 1);
  }

  std::vector<double> predictions(2 * rows.count);
  std::vector<std::uint32_t> arm(rows.count), group(rows.count);
  result.influence.resize(rows.count);
  apply(map, rows, predictions.data(), execution);
  read_codes(rows.arm, 0, rows.count, 2, "arm", arm.data());
  read_codes(stratified ? rows.stratum : Column(), 0, rows.count, groups.strata(), "stratum",
             group.data());
  const double* shares = read_values(rows.outcome, 0, rows.count, result.influence.data());
  for (std::size_t i = 0; i < rows.count; ++i) {
    const double* mean = groups.mean(group[i], 0);
    const double centred[] = {predictions[i] - mean[1], predictions[rows.count + i] - mean[2]};
    result.shift += centred[arm[i]];
    result.influence[i] =
        shares[i] - centred[arm[i]] + (1 - share) * centred[0] + share * centred[1];
  }
  return result;
}

double robust_score_variance(const Rows& rows, std::size_t strata, Scheme scheme, std::size_t arms,
                             double share, const Execution& execution) {
  CellTable cells(strata, 2, 0);
  cells.add(rows, execution);
  const double imbalance = omega_fraction(scheme, arms) * share * (1 - share);
  double variance = 0;
  for (std::size_t z = 0; z < strata; ++z) {
    const double n0 = cells.count(z, 0), n1 = cells.count(z, 1);
    const double mean0 = *cells.mean(z, 0), mean1 = *cells.mean(z, 1);
    const double spread0 = *cells.comoment(z, 0), spread1 = *cells.comoment(z, 1);
    if (n0 < 2 || n1 < 2) {
      variance += spread0 + n0 * mean0 * mean0 + spread1 + n1 * mean1 * mean1;
    } else {
      variance += (n0 + n1) * ((1 - share) * spread0 / (n0 - 1) + share * spread1 / (n1 - 1) +
                               imbalance * (mean1 - mean0) * (mean1 - mean0));
    }
  }
  return variance;
}

}  // namespace robincar::detail
