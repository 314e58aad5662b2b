#include "robincar/assignment.hpp"

#include "convert.hpp"

namespace robincar::bindings {

void bind_assignment(py::module_& module) {
  py::enum_<Imbalance>(module, "Imbalance")
      .value("range", Imbalance::range)
      .value("sd", Imbalance::sd);
  py::class_<Design>(module, "Design")
      .def(py::init<Scheme, std::vector<std::uint32_t>>())
      .def_readwrite("block_sizes", &Design::block_sizes)
      .def_readwrite("probability", &Design::probability)
      .def_readwrite("imbalance", &Design::imbalance)
      .def_readwrite("weights", &Design::weights)
      .def("assign", [](const Design& design,
                        const std::vector<std::pair<py::array, std::size_t>>& coded,
                        std::size_t count, std::uint64_t seed) {
        Lender lend(count);
        std::vector<Factor> factors;
        for (const auto& [codes, levels] : coded)
          factors.push_back({lend(OptionalArray(codes)), levels});
        return filled<std::int32_t>({count}, 1, [&](std::int32_t* out, const Execution& execution) {
          assign(design, factors, count, seed, out, execution);
        });
      });
}

}  // namespace robincar::bindings
