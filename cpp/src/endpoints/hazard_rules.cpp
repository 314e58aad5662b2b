#include "endpoints/hazard_rules.hpp"

#include <array>

#include "adjust/aipw.hpp"
#include "adjust/leave_one_out.hpp"
#include "adjust/variance_rule.hpp"
#include "endpoints/risk_sets.hpp"
#include "table/feature_reader.hpp"

namespace robincar::detail {
namespace {

constexpr double events_for_each_parameter = 8;
constexpr double most_leverage = 0.2;
// Breslow's ties shrink a log hazard ratio by about half the tied share of the risk sets. At this
// product of that share and the root of the events, a ratio of 2 loses 0.04 standard errors.
constexpr double heavy_ties = 0.25;

double highest_leverage(const Rows& rows, std::size_t arm, const AffineMap& root) {
  FeatureReader reader(rows, &root);
  std::array<std::uint32_t, block_rows> arms, one_stratum{};
  double highest = 0;
  for (std::size_t begin = 0; begin < rows.count; begin += block_rows) {
    const std::size_t count = std::min(block_rows, rows.count - begin);
    read_codes(rows.arm, begin, count, CellTable::max_arms, "arm", arms.data());
    const double* const* coordinates = reader.read(begin, count, one_stratum.data());
    for (std::size_t i = 0; i < count; ++i) {
      double leverage = 0;
      for (std::size_t j = 0; j < root.slopes.rows(); ++j) leverage += squared(coordinates[j][i]);
      highest = std::max(highest, arms[i] == arm ? leverage : 0);
    }
  }
  return highest;
}

}  // namespace

std::string few_for_parameters_reason(const CellTable& events, std::size_t covariates,
                                      std::size_t strata) {
  const CellTable all = events.without_strata().without_arms();
  const double patients = smallest_arm(events);
  const auto parameters = static_cast<double>(covariates + strata - 1);
  const std::string for_parameters =
      " for " + counted(covariates + strata - 1, "covariate column or stratum",
                        "covariate columns and strata");
  if (parameters > 0 && patients < patients_per_parameter * (parameters + 1))
    return "the smallest arm has " + number_text(patients, 15) + " patients" + for_parameters;
  const double share_of_events = patients * *all.mean(0, 0);
  if (share_of_events < events_for_each_parameter * parameters - 1e-9) {
    return "the smallest arm's share of all events is " + number_text(std::floor(share_of_events)) +
           for_parameters;
  }
  return small_arm_reason(patients);
}

std::string high_leverage_reason(const Rows& rows, std::size_t arms, const Execution& execution) {
  if (rows.features.empty()) return {};
  Rows pooled = rows;
  pooled.stratum = {};
  const CellTable table = answer({1, arms, rows.features.size()}, pooled, {}, execution);
  const std::vector<AffineMap> roots = slope_leverage_maps(table, Calibration::linear, {});
  double highest = 0;
  for (std::size_t a = 0; a < arms; ++a)
    highest = std::max(highest, 1 / table.count(0, a) + highest_leverage(pooled, a, roots[a]));
  // A level with five patients in an arm must not be decided by rounding.
  if (highest <= most_leverage + 1e-9) return {};
  return "a patient's covariates have a leverage of " + number_text(highest, 2) + " in their arm";
}

bool are_ties_heavy(const Rows& rows, const Column& event, std::size_t strata) {
  Rows pooled = rows;
  static constexpr std::int32_t one_arm = 0;
  pooled.arm = Column(&one_arm, 0);
  const auto [events, tied] = RiskSets(pooled, event, strata).tied_events();
  return tied > heavy_ties * std::sqrt(events);
}

}  // namespace robincar::detail
