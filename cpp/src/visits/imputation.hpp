#pragma once

// Reference-based imputation by conditional means (Wolbers et al. 2022). The model is fitted to the
// visits before each patient's intercurrent event. With t the last of those, and a and r the
// model's means at the patient's covariates under their own arm and under the reference, their mean
// m is
//
//     jump to reference     a through t, and then r
//     copy increments       a through t, and then a_t + r - r_t
//     copy reference        r throughout
//     return to baseline    a through t, and then their baseline
//
// Their outcomes become m + S W (y - m), which keeps those that were observed. An ANCOVA of these
// on the model's covariates gives the arms' means. A patient's influence is their residual there,
// plus what their part in the model does to everyone's imputed outcomes.

#include "visits/visit_means.hpp"

namespace robincar::detail {

enum class Strategy { jump_to_reference, copy_reference, copy_increments, return_to_baseline };

constexpr auto names_of(Strategy) {
  return std::array{"jump-to-reference", "copy-reference", "copy-increments", "return-to-baseline"};
}

struct AfterDropout {
  Strategy strategy;
  std::size_t reference;
  // For each patient, the first visit that their event affects; or the number of visits, for none.
  std::vector<std::size_t> first_affected;
  // Each patient's. Without any, the outcome is a change from baseline.
  Vector baseline;
};

VisitMeans imputed_means(const FittedVisits& fitted, const AfterDropout& dropout,
                         const VisitTarget& target, Variance form);

}  // namespace robincar::detail
