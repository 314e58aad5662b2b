#include "adjust/analysis.hpp"
#include "pickling.hpp"

namespace robincar::bindings {
namespace {

using Model = Borrowed<ModelRows>;
using RegressorArgument = std::pair<OptionalArray, double>;

Model borrow_model(const py::array& outcome, const OptionalArray& arm, std::size_t arms,
                   const OptionalArray& offset, const py::list& dense, const py::list& blocks,
                   bool absorb_last) {
  ModelRows rows;
  rows.count = static_cast<std::size_t>(outcome.size());
  Lender lend(rows.count);
  const auto regressor = [&](py::handle given) {
    const auto [values, centre] = given.cast<RegressorArgument>();
    return Regressor{lend(values), centre};
  };
  rows.arms = arms;
  rows.outcome = lend(OptionalArray(outcome));
  rows.arm = lend(arm);
  rows.offset = lend(offset);
  for (const py::handle column : dense) rows.dense.push_back(regressor(column));
  for (const py::handle given : blocks) {
    const auto block = given.cast<py::tuple>();
    rows.blocks.push_back(
        {lend(block[0].cast<OptionalArray>()), block[1].cast<std::size_t>(), regressor(block[2])});
  }
  rows.absorb_last = absorb_last && !blocks.empty();
  return {std::move(rows), std::move(lend)};
}

Layout layout_from(const py::object& layout) {
  return {layout.attr("free").cast<std::vector<std::size_t>>(),
          layout.attr("by_arm").cast<std::vector<bool>>(),
          layout.attr("intercept").cast<std::optional<std::size_t>>(),
          layout.attr("dense_size").cast<std::size_t>(),
          layout.attr("traded_with_levels").cast<std::vector<bool>>()};
}

template <class Work>
auto with_model_source(const py::object& source, unsigned threads, const Work& work) {
  const ModelSource passes = source_of<ModelRows, ModelPass, ModelSums>(source, threads, &answer);
  return released(threads, [&](const Execution& execution) { return work(passes, execution); });
}

py::dict describe_glm(const FittedGlm& glm, bool has_offset) {
  const auto [parameters, orthogonal, only_means] = working_model_of(glm, has_offset);
  py::dict found;
  found["traits"] = py::make_tuple(parameters, orthogonal, only_means);
  found["coefficients"] = glm.fit.coefficients;
  found["kept"] = glm.unweighted.kept;
  found["squares"] = glm.unweighted.equations.diagonal;
  found["theta"] = glm.fit.family.theta;
  found["deviance"] = glm.deviance;
  found["steps"] = glm.steps;
  found["converged"] = glm.converged;
  found["drifting"] = glm.drifting;
  found["warnings"] = to_list(glm.warnings);
  return found;
}

}  // namespace

Refit refit_from(const py::tuple& model) {
  return {model[0].cast<const Model&>().view,
          problem_of(layout_from(model[1]), model[2].cast<Distribution>(), model[3].cast<Link>(),
                     model[4].cast<std::optional<double>>(), model[5].cast<Summary>())};
}

void bind_glm(py::module_& module) {
  module.attr("absorb_above") = absorb_above;
  module.def("links_of", &links_of);
  py::class_<Model>(module, "ModelRows").def(py::init(&borrow_model));
  mergeable(py::class_<ModelSums>(module, "ModelSums")).def(pickled<ModelSums>());
  py::class_<ModelPass>(module, "ModelPass")
      .def(pickled<ModelPass>())
      .def_property_readonly(
          "needs_one_part",
          [](const ModelPass& pass) { return pass.kind == ModelPass::Kind::pilot; })
      .def("answer", [](const ModelPass& pass, const Model& rows, unsigned threads) {
        return released(threads,
                        [&](const Execution& run) { return answer(pass, rows.view, run); });
      });

  module.def("fit_glm", [](const py::object& layout, Distribution distribution, Link link,
                           std::optional<double> theta, const Summary& outcome,
                           const py::object& source, unsigned threads) {
    const Problem problem = problem_of(layout_from(layout), distribution, link, theta, outcome);
    return with_model_source(source, threads, [&](const ModelSource& passes, const Execution& run) {
      return fit_glm(passes, problem, run);
    });
  });
  module.def("restore_glm", [](const py::object& layout, Distribution distribution, Link link,
                               double theta, const Matrix& coefficients, bool drifting, bool weigh,
                               const py::object& source, unsigned threads) {
    const Layout tied = layout_from(layout);
    const Fit fit{{distribution, link, theta}, coefficients};
    return with_model_source(source, threads, [&](const ModelSource& passes, const Execution& run) {
      return weigh ? restore_glm(passes, tied, fit, drifting, run) : FittedGlm{fit, {}};
    });
  });
  py::class_<FittedGlm>(module, "FittedGlm")
      .def(pickled<FittedGlm>())
      .def("describe", &describe_glm)
      .def("weighed",
           [](FittedGlm glm, const py::object& source, unsigned threads) {
             with_model_source(source, threads, [&](const ModelSource& passes, const Execution&) {
               weigh_fit(passes, glm);
             });
             return glm;
           })
      .def("predict",
           [](const FittedGlm& glm, const Model& rows, unsigned threads) {
             return filled(
                 {rows.view.arms, rows.view.count}, threads,
                 [&](double* out, const Execution& run) { predict(rows.view, glm.fit, out, run); });
           })
      .def("leverage",
           [](const FittedGlm& glm, const Model& rows, unsigned threads) {
             return filled({rows.view.count}, threads, [&](double* out, const Execution& run) {
               glm_leverage(rows.view, glm, out, run);
             });
           })
      .def("influence",
           [](const FittedGlm& glm, const Model& rows, const Doubles& weights,
              const Model* everyone, unsigned threads) {
             if (static_cast<std::size_t>(weights.size()) != rows.view.count)
               throw py::value_error("each patient needs a weight");
             return filled({rows.view.arms, rows.view.count}, threads,
                           [&](double* out, const Execution& run) {
                             influence_through_fit(rows.view, glm, weights.data(),
                                                   everyone ? &everyone->view : nullptr, out, run);
                           });
           })
      .def("conditional_covariance",
           [](const FittedGlm& glm, Variance form, const py::object& source, unsigned threads) {
             return with_model_source(source, threads,
                                      [&](const ModelSource& passes, const Execution& run) {
                                        return conditional_covariance(passes, glm, form, run);
                                      });
           });
}

}  // namespace robincar::bindings
