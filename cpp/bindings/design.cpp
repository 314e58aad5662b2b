#include "convert.hpp"
#include "request/rerandomize.hpp"

namespace robincar::bindings {
namespace {

Borrowed<Enrolment> borrow_enrolment(const py::object& rule, const py::list& factors,
                                     std::size_t count, const std::vector<std::int32_t>& arms,
                                     const OptionalArray& analysed) {
  Lender lend(count);
  const Design design{rule.attr("scheme").cast<Scheme>(),
                      rule.attr("allocation").cast<std::vector<std::uint32_t>>(),
                      rule.attr("block_sizes").cast<std::vector<std::uint32_t>>(),
                      rule.attr("probability").cast<std::optional<double>>(),
                      rule.attr("imbalance").cast<Imbalance>(),
                      rule.attr("weights").cast<Vector>()};
  Enrolment enrolment{design, {}, count, arms, lend(analysed)};
  for (const py::handle factor : factors) {
    const auto [codes, levels] = factor.cast<std::pair<OptionalArray, std::size_t>>();
    enrolment.factors.push_back({lend(codes), levels});
  }
  return {std::move(enrolment), std::move(lend)};
}

py::array_t<std::int32_t> assigned(const Borrowed<Enrolment>& borrowed, std::uint64_t seed) {
  const Enrolment& enrolment = borrowed.view;
  return filled<std::int32_t>({enrolment.count}, 1, [&](std::int32_t* out, const Execution& run) {
    assign(enrolment.design, enrolment.factors, enrolment.count, seed, out, run);
  });
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<Borrowed<Enrolment>>(module, "Enrolment")
      .def(py::init(&borrow_enrolment))
      .def("assign", &assigned);
  module.def("are_implausible", &are_implausible);
}

}  // namespace robincar::bindings
