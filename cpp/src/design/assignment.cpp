#include "robincar/assignment.hpp"

#include <numeric>
#include <string>

#include "design/random.hpp"
#include "robincar/cell_table.hpp"
#include "rows/columns.hpp"
#include "rows/parallel.hpp"

namespace robincar {
namespace {

using namespace detail;
using Counts = std::vector<std::uint64_t>;

// An allocation in its lowest terms.
struct Ratio {
  explicit Ratio(const std::vector<std::uint32_t>& allocation)
      : parts(allocation.begin(), allocation.end()) {
    require(parts.size() >= 2 && parts.size() <= CellTable::max_arms,
            "an allocation needs from 2 to 1000 arms");
    require(std::count(parts.begin(), parts.end(), 0) == 0, "every arm needs a positive share");
    std::uint64_t divisor = 0;
    for (const std::uint64_t part : parts) divisor = std::gcd(divisor, part);
    for (std::uint64_t& part : parts) total += part /= divisor;
  }
  std::size_t arms() const { return parts.size(); }

  Counts parts;
  std::uint64_t total = 0;
};

Counts zero_counts(std::size_t levels, std::size_t each) {
  require(levels > 0 && levels <= CellTable::max_size / each,
          "a factor needs at least one level, and few enough that their counts fit in 1 GiB");
  return Counts(levels * each);
}

// Draws without replacement from what is left of the stratum's block.
class Blocks {
 public:
  Blocks(const Ratio& ratio, const std::vector<std::uint32_t>& sizes, std::size_t strata)
      : ratio_(ratio),
        sizes_(sizes.begin(), sizes.end()),
        left_(zero_counts(strata, ratio.arms())) {
    if (sizes_.empty()) sizes_.push_back(2 * ratio.total);
    for (const std::uint64_t size : sizes_) {
      if (size == 0 || size % ratio.total != 0) {
        throw Error("a block of " + std::to_string(size) + " cannot hold this allocation; " +
                    "block sizes must be multiples of " + std::to_string(ratio.total));
      }
    }
  }

  std::size_t operator()(const std::uint32_t* stratum, Random& random) {
    std::uint64_t* left = &left_[*stratum * ratio_.arms()];
    std::uint64_t total = std::accumulate(left, left + ratio_.arms(), std::uint64_t{0});
    if (total == 0) {
      total = sizes_[random.below(sizes_.size())];
      for (std::size_t a = 0; a < ratio_.arms(); ++a)
        left[a] = total / ratio_.total * ratio_.parts[a];
    }
    const std::size_t arm = random.weighted(total, [left](std::size_t a) { return left[a]; });
    --left[arm];
    return arm;
  }

 private:
  const Ratio& ratio_;
  Counts sizes_;
  Counts left_;
};

// The urn starts with one ball of each arm, and each draw adds a ball of every other arm.
class Urn {
 public:
  Urn(const Ratio& ratio, std::size_t strata)
      : arms_(ratio.arms()), assigned_(zero_counts(strata, arms_)) {
    require(ratio.total == arms_, "an urn drifts to equal arms, so it needs equal allocation");
  }

  std::size_t operator()(const std::uint32_t* stratum, Random& random) {
    std::uint64_t* assigned = &assigned_[*stratum * arms_];
    const std::uint64_t all = std::accumulate(assigned, assigned + arms_, std::uint64_t{0});
    const std::size_t arm = random.weighted(arms_ + (arms_ - 1) * all,
                                            [&](std::size_t a) { return 1 + all - assigned[a]; });
    ++assigned[arm];
    return arm;
  }

 private:
  std::size_t arms_;
  Counts assigned_;
};

// Minimization; with the stratum as its one factor, the biased coin.
//
// Dividing counts by unequal ratios would bend each patient's chances away from the allocation.
// So an arm with ratio r is split into r equal slots, and the slots are balanced. By symmetry every
// patient then has exactly the allocation's chances, as the paper's assumption 1 requires.
class Minimizer {
 public:
  Minimizer(const Ratio& ratio, const std::vector<Factor>& factors, double probability,
            Imbalance measure, const std::vector<double>& weights)
      : probability_(probability), measure_(measure), weights_(weights) {
    require(probability > 0.5 && probability <= 1, "probability must be above 0.5 and at most 1");
    require(ratio.total <= std::max<std::size_t>(20, ratio.arms()),
            "balancing needs a ratio whose whole numbers add up to at most 20, such as 2:1; "
            "with more parts it would hardly balance at all");
    if (weights_.empty()) weights_.assign(factors.size(), 1);
    require(weights_.size() == factors.size(), "each factor needs one weight");
    for (const double weight : weights_) {
      require(weight > 0 && std::isfinite(weight), "weights must be positive");
    }
    for (std::size_t a = 0; a < ratio.arms(); ++a) arm_of_.insert(arm_of_.end(), ratio.parts[a], a);
    for (const Factor& factor : factors) counts_.push_back(zero_counts(factor.levels, slots()));
    imbalance_.resize(slots());
  }

  std::size_t operator()(const std::uint32_t* levels, Random& random) {
    std::fill(imbalance_.begin(), imbalance_.end(), 0.0);
    for (std::size_t f = 0; f < counts_.size(); ++f) add_margin(margin(f, levels), weights_[f]);
    // The slack keeps ties from being decided by rounding, which differs between compilers.
    const double least = *std::min_element(imbalance_.begin(), imbalance_.end()) * (1 + 1e-12);
    const auto best = static_cast<std::size_t>(
        std::count_if(imbalance_.begin(), imbalance_.end(), [&](double x) { return x <= least; }));
    // When most slots tie for best, they must not get less than their even share.
    const double even = static_cast<double>(best) / static_cast<double>(slots());
    const bool favour = random.chance(std::max(probability_, even));
    const std::size_t slot = random.weighted(favour ? best : slots() - best, [&](std::size_t s) {
      return std::uint64_t{(imbalance_[s] <= least) == favour};
    });
    for (std::size_t f = 0; f < counts_.size(); ++f) ++margin(f, levels)[slot];
    return arm_of_[slot];
  }

 private:
  std::size_t slots() const { return arm_of_.size(); }
  std::uint64_t* margin(std::size_t factor, const std::uint32_t* levels) {
    return &counts_[factor][levels[factor * block_rows] * slots()];
  }

  // Adds the imbalance that the margin would have with this patient in each slot.
  void add_margin(const std::uint64_t* counts, double weight) {
    const std::uint64_t lowest = *std::min_element(counts, counts + slots());
    std::uint64_t highest = 0, at_lowest = 0, sum = 1, squares = 1;
    for (std::size_t s = 0; s < slots(); ++s) {
      const std::uint64_t lead = counts[s] - lowest;
      highest = std::max(highest, lead);
      at_lowest += lead == 0;
      sum += lead;
      squares += lead * lead;
    }
    for (std::size_t s = 0; s < slots(); ++s) {
      const std::uint64_t lead = counts[s] - lowest;
      const std::uint64_t range = std::max(highest, lead + 1) - (lead == 0 && at_lowest == 1);
      const std::uint64_t spread = slots() * (squares + 2 * lead) - sum * sum;
      imbalance_[s] +=
          weight * (measure_ == Imbalance::range ? static_cast<double>(range)
                                                 : std::sqrt(static_cast<double>(spread)));
    }
  }

  double probability_;
  Imbalance measure_;
  std::vector<double> weights_;
  std::vector<std::size_t> arm_of_;
  std::vector<Counts> counts_;
  std::vector<double> imbalance_;
};

}  // namespace

void assign(const Design& design, const std::vector<Factor>& given, std::size_t count,
            std::uint64_t seed, std::int32_t* arms, const Execution& execution) {
  require(arms != nullptr || count == 0, "the output is a null pointer");
  require(design.scheme == Scheme::minimization || given.size() <= 1,
          "only minimization takes several factors; combine them into one stratum");
  const std::vector<Factor> factors = given.empty() ? std::vector<Factor>(1) : given;
  const Ratio ratio(design.allocation);
  Random random(seed);

  // next(levels, random) finds the patient's level of factor f at levels[f * block_rows].
  const auto run = [&](auto next) {
    std::vector<std::uint32_t> codes(factors.size() * block_rows);
    for (std::size_t begin = 0; begin < count; begin += block_rows) {
      const std::size_t size = std::min(block_rows, count - begin);
      for (std::size_t f = 0; f < factors.size(); ++f) {
        read_codes(factors[f].codes, begin, size, factors[f].levels, "factor",
                   &codes[f * block_rows]);
      }
      for (std::size_t i = 0; i < size; ++i) {
        arms[begin + i] = static_cast<std::int32_t>(next(&codes[i], random));
      }
      if (execution.poll) execution.poll();
    }
  };
  switch (design.scheme) {
    case Scheme::simple:
      return run([&](const std::uint32_t*, Random& source) {
        return source.weighted(ratio.total, [&](std::size_t a) { return ratio.parts[a]; });
      });
    case Scheme::permuted_block: return run(Blocks(ratio, design.block_sizes, factors[0].levels));
    case Scheme::urn: return run(Urn(ratio, factors[0].levels));
    case Scheme::biased_coin:
      return run(
          Minimizer(ratio, factors, design.probability.value_or(2.0 / 3), Imbalance::sd, {}));
    case Scheme::minimization:
      return run(Minimizer(ratio, factors, design.probability.value_or(0.8), design.imbalance,
                           design.weights));
  }
  throw Error("unknown randomization scheme");
}

}  // namespace robincar
