#include "convert.hpp"
#include "robincar/assignment.hpp"

namespace robincar::bindings {

void bind_design(py::module_& module) {
  module.def("assign", [](const py::object& plan, const py::list& coded, std::size_t count,
                          std::uint64_t seed) {
    const Design design{plan.attr("scheme").cast<Scheme>(),
                        plan.attr("allocation").cast<std::vector<std::uint32_t>>(),
                        plan.attr("block_sizes").cast<std::vector<std::uint32_t>>(),
                        plan.attr("probability").cast<std::optional<double>>(),
                        plan.attr("imbalance").cast<Imbalance>(),
                        plan.attr("weights").cast<Vector>()};
    Lender lend(count);
    std::vector<Factor> factors;
    for (const py::handle factor : coded) {
      const auto [codes, levels] = factor.cast<std::pair<OptionalArray, std::size_t>>();
      factors.push_back({lend(codes), levels});
    }
    return filled<std::int32_t>({count}, 1, [&](std::int32_t* out, const Execution& execution) {
      assign(design, factors, count, seed, out, execution);
    });
  });
}

}  // namespace robincar::bindings
