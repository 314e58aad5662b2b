#include "endpoints/patient_outcomes.hpp"

namespace robincar::detail {

Rows with_zero_predictions(Rows rows, std::size_t arms) {
  static constexpr double zero = 0;
  rows.features.insert(rows.features.begin(), arms, Column(&zero, 0));
  return rows;
}

Analysis adjusted_means(Rows rows, std::size_t strata, std::size_t arms, const Plan& plan,
                        const Execution& execution) {
  const std::size_t covariates = rows.features.size();
  rows = with_zero_predictions(std::move(rows), arms);
  const TableSource source = [&](const TablePass& pass) {
    return answer(pass, rows, {}, execution);
  };
  Adjustment adjustment(sample_means(arms), shared(source({strata, arms, arms})));
  if (covariates > 0) adjustment = adjustment.calibrated({Calibration::linear, covariates}, source);
  return analyse(std::move(adjustment), plan, source);
}

}  // namespace robincar::detail
