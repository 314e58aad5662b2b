#pragma once

namespace robincar {

/// How patients are assigned to arms.
enum class Scheme {
  simple,
  /// Permuted blocks within each stratum.
  permuted_block,
  /// Pocock and Simon's minimization over the margins of the factors.
  minimization,
  /// Efron's biased coin within each stratum.
  biased_coin,
  /// Wei's urn within each stratum, with equal allocation.
  urn,
};

}  // namespace robincar
