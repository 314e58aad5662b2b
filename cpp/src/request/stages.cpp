#include "request/stages.hpp"

#include "inference/compared_means.hpp"

namespace robincar::detail {
namespace {

std::vector<Comparison> comparisons_of(const Fields& request, std::size_t arms) {
  if (!request.has("pairs")) return against(request.position("reference"), arms);
  std::vector<Comparison> comparisons;
  if (std::holds_alternative<std::string>(request.request().fields().at("pairs"))) {
    require(request.text("pairs") == "all", "pairs takes \"all\", or arms and their references");
    for (std::size_t reference = 0; reference < arms; ++reference) {
      for (std::size_t arm = reference + 1; arm < arms; ++arm)
        comparisons.push_back({arm, reference});
    }
    return comparisons;
  }
  const Positions codes = request.positions("pairs");
  require(!codes.empty() && codes.size() % 2 == 0, "pairs takes an arm and then its reference");
  for (std::size_t i = 0; i < codes.size(); i += 2) comparisons.push_back({codes[i], codes[i + 1]});
  return comparisons;
}

Tested weighted_sums(const ComparedMeans& means, const Vector& weights) {
  const std::size_t arms = means.estimate.value.size();
  require(!weights.empty() && weights.size() % arms == 0,
          "contrast_weights takes a weight for each arm, for each sum");
  require_finite(weights.data(), weights.size());
  Matrix matrix(weights.size() / arms, arms);
  std::copy(weights.begin(), weights.end(), matrix.data());
  return means.by_delta_method(product(matrix, means.estimate.value), matrix);
}

Contrast contrast_of(const Fields& request) {
  const std::string name = request.text("contrast");
  return name == "risk_ratio" ? Contrast::ratio : named<Contrast>(name);
}

}  // namespace

Findings estimated(const Call& call) {
  return endpoint_named(call.request.text("method")).estimate(call);
}

Tested compared(const Fields& request, const Findings& findings) {
  const Effects& effects = findings.effects;
  if (!findings.constants) {
    return {{effects.estimate, effects.is_ratio},
            findings.bounds,
            findings.joint_test,
            findings.errors_under_null};
  }
  const ComparedMeans means{effects.estimate, *findings.constants, findings.freedom,
                            request.text("test") == "score"};
  if (request.has("contrast_weights"))
    return weighted_sums(means, request.numbers("contrast_weights"));
  return means.compared(contrast_of(request),
                        comparisons_of(request, effects.estimate.value.size()));
}

Tested ready_to_test(const Fields& request, const Findings& findings, const Details& details) {
  Tested tested = compared(request, findings);
  if (const auto df = details.find("residual_df"); df != details.end())
    tested.residual_df = std::get<double>(df->second);
  if (details.count("test_of_arms") && !request.has("contrast_weights"))
    tested.of_mixed_model = f_test_from(std::get<Vector>(details.at("test_of_arms")));
  const bool are_rates = details.count("_of_rates") > 0;
  if ((are_rates || details.count("_of_proportions")) && !request.has("contrast_weights")) {
    const Vector& sizes = denominators(details);
    tested.counts = {std::get<Vector>(details.at("events")), sizes, are_rates, contrast_of(request),
                     comparisons_of(request, sizes.size())};
    if (findings.constants) tested.counts->means = findings.effects.estimate;
  }
  return tested;
}

Hypothesis hypothesis_of(const Fields& request) {
  return {request.number("level").value_or(0.95), request.numbers("null"),
          request.choice<Alternative>("alternative"), request.choice<Multiplicity>("adjust")};
}

bool is_compared(const Details& details) { return details.count("survival") == 0; }

}  // namespace robincar::detail
