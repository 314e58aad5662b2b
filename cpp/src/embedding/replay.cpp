#include "embedding/replay.hpp"

#include <charconv>
#include <numeric>

namespace robincar::detail {
namespace {

// A double cannot hold every seed, so one may also be given as text.
std::uint64_t seed_in(const Fields& request) {
  require(request.has("seed"), "rerandomize needs a seed");
  if (std::holds_alternative<std::string>(request.request().fields().at("seed"))) {
    const std::string digits = request.text("seed");
    const char* end = digits.data() + digits.size();
    std::uint64_t seed = 0;
    const std::from_chars_result read = std::from_chars(digits.data(), end, seed);
    require(read.ec == std::errc() && read.ptr == end,
            "seed takes the digits of a whole number from 0 to 2^64 - 1");
    return seed;
  }
  const double seed = request.number("seed").value();
  require(seed >= 0 && seed < 0x1p53 && seed == std::floor(seed),
          "seed takes a whole number from 0 to 2^53 - 1; give a larger one as text");
  return static_cast<std::uint64_t>(seed);
}

std::vector<std::uint32_t> whole_numbers_in(const Fields& request, const char* field) {
  std::vector<std::uint32_t> numbers;
  for (const std::size_t number : request.positions(field))
    numbers.push_back(static_cast<std::uint32_t>(number));
  return numbers;
}

Design design_in(const Fields& request, const TrialShape& shape) {
  const auto allow = [&](const char* field, bool is_used) {
    if (request.has(field) && !is_used)
      throw Error("the scheme " + name_of(shape.scheme) + " has no " + field);
  };
  const bool minimizes = shape.scheme == Scheme::minimization;
  allow("block_size", shape.scheme == Scheme::permuted_block);
  allow("probability", minimizes || shape.scheme == Scheme::biased_coin);
  allow("imbalance", minimizes);
  allow("weights", minimizes);

  Design design;
  design.scheme = shape.scheme;
  design.allocation.assign(shape.arms, 1);
  if (request.has("allocation")) design.allocation = whole_numbers_in(request, "allocation");
  require(design.allocation.size() == shape.arms, "allocation takes a whole number for each arm");
  design.block_sizes = whole_numbers_in(request, "block_size");
  design.probability = request.number("probability");
  design.imbalance = request.choice("imbalance", Imbalance::range);
  design.weights = request.numbers("weights");
  // Assigning nobody checks the design.
  assign(design, std::vector<Factor>(minimizes ? shape.strata_levels.size() : 0), 0, 0, nullptr);
  return design;
}

// An allocation that was left out would otherwise give the test of another design.
void require_plausible_sizes(const Part& part, const Design& design) {
  const std::size_t arms = design.allocation.size();
  const Vector sizes = code_counts(all_codes(part.arm, part.count, arms, "arm"), arms);
  const Vector ratios(design.allocation.begin(), design.allocation.end());
  if (!are_implausible(sizes, ratios)) return;
  const auto as_ratio = [](const Vector& numbers) {
    std::string text;
    for (const double number : numbers) text += (text.empty() ? "" : ":") + number_text(number, 15);
    return text;
  };
  throw Error("The arm sizes " + as_ratio(sizes) + " are implausible under the allocation " +
              as_ratio(ratios) + ". Give the request the design's allocation.");
}

}  // namespace

Replay::Replay(const Fields& request, const TrialShape& shape)
    : design_(design_in(request, shape)),
      seed_(seed_in(request)),
      replicates_(request.position("rerandomize")) {
  require(request.number("rerandomize") >= 1, "rerandomize takes at least one replicate");
  require(!request.has("null"), "rerandomize tests for no effect, so it does not go with null");
}

Matrix Replay::statistics(const Fields& request, TrialSupply& supply,
                          std::size_t comparisons) const {
  const Patients& patients = supply.patients();
  const Part& part = patients.whole();
  require_plausible_sizes(part, design_);
  Enrolment enrolment{design_, {}, part.count};
  if (design_.scheme == Scheme::minimization) {
    enrolment.factors = supply.design_factors();
  } else if (design_.scheme != Scheme::simple) {
    enrolment.factors = {{part.stratum, patients.strata}};
  }
  enrolment.arms.resize(patients.arms);
  std::iota(enrolment.arms.begin(), enrolment.arms.end(), 0);

  Request of_replicates = request.request();
  if (request.has("by_patient")) of_replicates.set("by_patient", "none");
  return replicate_statistics(Fields(of_replicates), patients, enrolment, comparisons, seed_, 0,
                              replicates_);
}

std::optional<Warning> failed_replicates_warning(const Matrix& statistics) {
  std::size_t failed = 0;
  for (std::size_t r = 0; r < statistics.rows(); ++r) failed += std::isnan(statistics(r, 0));
  if (failed == 0) return {};
  return Warning{
      "failed_replicates",
      "The analysis failed in " + count_text(failed) + " of " + count_text(statistics.rows()) +
          " replicates. They count as extreme, so the p-value is too large, if anything."};
}

}  // namespace robincar::detail
