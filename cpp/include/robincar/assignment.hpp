#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "robincar/rows.hpp"
#include "robincar/scheme.hpp"

namespace robincar {

/// How minimization measures the imbalance of a margin.
enum class Imbalance { range, sd };

struct Design {
  Scheme scheme = Scheme::simple;
  /// Each arm's share, as whole numbers.
  std::vector<std::uint32_t> allocation = {1, 1};
  /// For permuted blocks: the sizes to draw from. None means twice the smallest that fits.
  std::vector<std::uint32_t> block_sizes;
  /// For minimization and the biased coin: the chance of an arm that leaves the least imbalance.
  /// By default 0.8 and 2/3.
  std::optional<double> probability;
  Imbalance imbalance = Imbalance::range;
  /// For minimization: a weight for each factor. None means equal weights.
  std::vector<double> weights;
};

/// Each patient's level of a factor, as integer codes from 0 to `levels - 1`.
struct Factor {
  Column codes;
  std::size_t levels = 1;
};

/// Assigns `count` patients in order, and writes each one's arm to `arms`.
///
/// Minimization balances the margins of `factors`. The other schemes take at most one factor, the
/// stratum. A seed gives the same list on every platform, and no patient's arm depends on later
/// patients or on how levels are numbered.
void assign(const Design& design, const std::vector<Factor>& factors, std::size_t count,
            std::uint64_t seed, std::int32_t* arms, const Execution& execution = {});

}  // namespace robincar
