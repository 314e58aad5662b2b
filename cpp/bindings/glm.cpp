#include <numeric>

#include "convert.hpp"
#include "glm/fitted.hpp"

namespace robincar::bindings {
namespace {

using namespace detail;
using Model = Borrowed<ModelRows>;
using RegressorArgument = std::pair<OptionalArray, double>;
using BlockArgument = std::tuple<py::array, std::size_t, RegressorArgument>;

Model borrow_model(const py::array& outcome, const OptionalArray& arm, std::size_t arms,
                   const OptionalArray& offset, const std::vector<RegressorArgument>& dense,
                   const std::vector<BlockArgument>& blocks, bool absorb_last) {
  ModelRows rows;
  rows.count = static_cast<std::size_t>(outcome.size());
  Lender lend(rows.count);
  rows.arms = arms;
  rows.outcome = lend(OptionalArray(outcome));
  rows.arm = lend(arm);
  rows.offset = lend(offset);
  for (const auto& [values, centre] : dense) rows.dense.push_back({lend(values), centre});
  for (const auto& [codes, levels, by] : blocks) {
    rows.blocks.push_back({lend(OptionalArray(codes)), levels, {lend(by.first), by.second}});
  }
  rows.absorb_last = absorb_last && !blocks.empty();
  return {std::move(rows), std::move(lend)};
}

void bind_fit(py::module_& module) {
  py::enum_<Distribution>(module, "Distribution")
      .value("gaussian", Distribution::gaussian)
      .value("binomial", Distribution::binomial)
      .value("poisson", Distribution::poisson)
      .value("negative_binomial", Distribution::negative_binomial)
      .value("gamma", Distribution::gamma)
      .value("inverse_gaussian", Distribution::inverse_gaussian);
  py::enum_<Link>(module, "Link")
      .value("identity", Link::identity)
      .value("log", Link::log)
      .value("logit", Link::logit)
      .value("probit", Link::probit)
      .value("cloglog", Link::cloglog)
      .value("inverse", Link::inverse)
      .value("inverse_square", Link::inverse_square)
      .value("sqrt", Link::sqrt);
  py::class_<Fit>(module, "Fit")
      .def(py::init([](Distribution distribution, Link link, double theta, double barrier,
                       Matrix coefficients) {
        return Fit{{distribution, link, theta, barrier}, std::move(coefficients)};
      }));
}

void bind_equations(py::module_& module) {
  using State = std::tuple<Matrix, Matrix, Matrix, double, double>;
  py::class_<NormalEquations>(module, "NormalEquations")
      .def_readonly("score", &NormalEquations::score)
      .def_readonly("diagonal", &NormalEquations::diagonal)
      .def_property_readonly("deviance",
                             [](const NormalEquations& e) { return e.discrepancy.deviance; })
      .def_property_readonly("pearson",
                             [](const NormalEquations& e) { return e.discrepancy.pearson; })
      .def_property_readonly("is_finite", &NormalEquations::is_finite)
      .def("column",
           [](const NormalEquations& e, std::size_t j) {
             if (j >= e.columns) throw py::index_error();
             Matrix column(e.arms, e.columns);
             for (std::size_t a = 0; a < e.arms; ++a) {
               for (std::size_t i = 0; i < e.columns; ++i) column(a, i) = e.at(a, i, j);
             }
             return column;
           })
      .def("__add__",
           [](NormalEquations sum, const NormalEquations& other) {
             sum.merge(other);
             return sum;
           })
      .def(py::pickle(
          [](const NormalEquations& e) {
            return State(e.lower, e.diagonal, e.score, e.discrepancy.deviance,
                         e.discrepancy.pearson);
          },
          [](const State& state) {
            const auto& [lower, diagonal, score, deviance, pearson] = state;
            NormalEquations e(score.rows(), score.cols(), lower.cols());
            e.lower = lower;
            e.diagonal = diagonal;
            e.score = score;
            e.discrepancy = {deviance, pearson};
            return e;
          }));

  py::class_<Solver>(module, "Solver")
      .def(py::init([](const NormalEquations& equations, std::vector<std::size_t> order,
                       std::vector<bool> by_arm, const std::optional<Matrix>& allowed,
                       double tolerance) {
        return released(1, [&](const Execution& execution) {
          return Solver(equations, {std::move(order), std::move(by_arm)},
                        allowed.value_or(Matrix()), tolerance, execution);
        });
      }))
      .def_property_readonly("kept", &Solver::kept)
      .def_property_readonly("rank", &Solver::rank)
      .def("solve", &Solver::solve)
      .def("step", [](const Solver& solver, const NormalEquations& equations) {
        const Matrix& score = equations.score;
        const Matrix step = solver.solve(score);
        return py::make_tuple(
            step, std::inner_product(score.data(), score.data() + score.size(), step.data(), 0.0));
      });
}

// Binds pass(rows, fit, execution) as a method of the rows.
template <class Pass>
auto over_fit(Pass pass) {
  return [pass](const Model& rows, const Fit& fit, unsigned threads) {
    return released(threads, [&](const Execution& run) { return pass(rows.view, fit, run); });
  };
}

}  // namespace

void bind_glm(py::module_& module) {
  bind_fit(module);
  bind_equations(module);
  py::class_<Model>(module, "ModelRows")
      .def(py::init(&borrow_model))
      .def("starting_pass",
           [](const Model& rows, double intercept, double slope, unsigned threads) {
             return released(threads, [&](const Execution& run) {
               return starting_pass(rows.view, intercept, slope, run);
             });
           })
      .def("scoring_pass",
           over_fit([](const ModelRows& rows, const Fit& fit, const Execution& run) {
             return scoring_pass(rows, fit.family, fit.coefficients, run);
           }))
      .def("fitted_range", over_fit(&fitted_range))
      .def("theta_score", over_fit(&theta_score))
      .def("prediction_gradient", over_fit(&prediction_gradient))
      .def("predict",
           [](const Model& rows, const Fit& fit, unsigned threads) {
             return filled(
                 {rows.view.arms, rows.view.count}, threads,
                 [&](double* out, const Execution& run) { predict(rows.view, fit, out, run); });
           })
      .def("leverage",
           [](const Model& rows, const Fit& fit, const Solver& solver, unsigned threads) {
             return filled({rows.view.count}, threads, [&](double* out, const Execution& run) {
               model_leverage(rows.view, fit, solver, out, run);
             });
           })
      .def("score_products",
           [](const Model& rows, const Fit& fit, const std::vector<Matrix>& directions,
              const Solver* solver, unsigned threads) {
             return released(threads, [&](const Execution& run) {
               return score_products(rows.view, fit, directions, solver, run);
             });
           });
}

}  // namespace robincar::bindings
