#include "c/handles.hpp"

using namespace robincar;
using namespace robincar::detail;

struct robincar_design {
  Design design;
};

robincar_status robincar_design_create(int scheme, size_t arms, const uint32_t* allocation,
                                       robincar_design** design, robincar_error* error) {
  return create(design, error, [&] {
    Design made;
    made.scheme = chosen<Scheme>(scheme, "scheme");
    made.allocation = copied(allocation, arms, "allocation");
    // Assigning nobody checks the design.
    assign(made, {}, 0, 0, nullptr);
    return new robincar_design{made};
  });
}

void robincar_design_free(robincar_design* design) { delete design; }

robincar_status robincar_design_set_block_sizes(robincar_design* design, size_t count,
                                                const uint32_t* sizes, robincar_error* error) {
  return guarded(
      error, [&] { given(design, "design").design.block_sizes = copied(sizes, count, "sizes"); });
}

robincar_status robincar_design_set_probability(robincar_design* design, double probability,
                                                robincar_error* error) {
  return guarded(error, [&] {
    detail::require_finite(&probability, 1);
    given(design, "design").design.probability = probability;
  });
}

robincar_status robincar_design_set_imbalance(robincar_design* design, int imbalance, size_t count,
                                              const double* weights, robincar_error* error) {
  return guarded(error, [&] {
    const Imbalance measure = chosen<Imbalance>(imbalance, "imbalance");
    const auto values = copied(weights, count, "weights");
    detail::require_finite(values.data(), count);
    given(design, "design").design.weights = values;
    design->design.imbalance = measure;
  });
}

robincar_status robincar_assign(const robincar_design* design, size_t count, size_t factors,
                                const int32_t* const* codes, const size_t* levels, uint64_t seed,
                                int32_t* arms, robincar_error* error) {
  return guarded(error, [&] {
    const auto columns = copied(codes, factors, "codes");
    const auto sizes = copied(levels, factors, "levels");
    std::vector<Factor> coded;
    for (std::size_t f = 0; f < factors; ++f) coded.push_back({columns[f], sizes[f]});
    assign(given(design, "design").design, coded, count, seed, arms);
  });
}
