#pragma once

#include <cstddef>

#include "robincar/error.hpp"
#include "robincar/scheme.hpp"

namespace robincar::detail {

// Omega, the covariance of a stratum's arm shares, as a multiple of its value under simple
// randomization.
inline double omega_fraction(Scheme scheme, std::size_t arms) {
  const auto k = static_cast<double>(arms);
  switch (scheme) {
    case Scheme::simple: return 1;
    case Scheme::permuted_block:
    case Scheme::biased_coin: return 0;
    case Scheme::urn: return (k - 1) / (k + 1);
    case Scheme::minimization: break;
  }
  throw Error("the imbalance within strata is not known for this randomization scheme");
}

}  // namespace robincar::detail
