#include "convert.hpp"

namespace robincar::bindings {

namespace {

Enrolment enrolment_from(const py::object& plan, const py::list& coded, Lender& lend) {
  Enrolment enrolment{
      {plan.attr("scheme").cast<Scheme>(),
       plan.attr("allocation").cast<std::vector<std::uint32_t>>(),
       plan.attr("block_sizes").cast<std::vector<std::uint32_t>>(),
       plan.attr("probability").cast<std::optional<double>>(),
       plan.attr("imbalance").cast<Imbalance>(), plan.attr("weights").cast<Vector>()},
      {},
      {}};
  for (const py::handle factor : coded) {
    const auto [codes, levels] = factor.cast<std::pair<OptionalArray, std::size_t>>();
    enrolment.factors.push_back({lend(codes), levels});
  }
  return enrolment;
}

}  // namespace

void bind_design(py::module_& module) {
  module.def("assign", [](const py::object& plan, const py::list& coded, std::size_t count,
                          std::uint64_t seed) {
    Lender lend(count);
    const Enrolment enrolment = enrolment_from(plan, coded, lend);
    return filled<std::int32_t>({count}, 1, [&](std::int32_t* out, const Execution& execution) {
      assign(enrolment.design, enrolment.factors, count, seed, out, execution);
    });
  });
  module.def("replayed_statistics",
             [](const Analysis& analysis, const Borrowed<Features>& features,
                const py::object& model, Contrast kind, const py::list& pairs,
                const py::tuple& assignment, const py::list& seeds, unsigned threads) {
               Replay replay{analysis, features.view.rows, {}, kind, comparisons_of(pairs)};
               if (!model.is_none()) replay.model = refit_from(model);
               Lender lend(replay.rows.count);
               Enrolment enrolment = enrolment_from(assignment[0], assignment[1], lend);
               for (const py::handle code : assignment[2])
                 enrolment.arms.push_back(code.cast<std::int32_t>());
               const auto numbers = seeds.cast<std::vector<std::uint64_t>>();
               return released(threads, [&](const Execution& execution) {
                 return replayed_statistics(replay, enrolment, numbers, execution);
               });
             });
}

}  // namespace robincar::bindings
