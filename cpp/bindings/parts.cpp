#include "parts.hpp"

#include "pickling.hpp"

namespace robincar::bindings {
namespace {

// From its number of arms, its offset, its dense columns, its factors, and whether the last of
// those is absorbed.
ModelRows model_from(const py::object& model, Lender& lend) {
  if (model.is_none()) return {};
  const auto regressor = [&](py::handle given) {
    const auto [values, centre] = given.cast<std::pair<OptionalArray, double>>();
    return Regressor{lend(values), centre};
  };
  const auto parts = model.cast<py::tuple>();
  ModelRows rows;
  rows.arms = parts[0].cast<std::size_t>();
  rows.offset = lend(parts[1].cast<OptionalArray>());
  for (const py::handle column : parts[2]) rows.dense.push_back(regressor(column));
  for (const py::handle given : parts[3]) {
    const auto block = given.cast<py::tuple>();
    rows.blocks.push_back(
        {lend(block[0].cast<OptionalArray>()), block[1].cast<std::size_t>(), regressor(block[2])});
  }
  rows.absorb_last = parts[4].cast<bool>() && !rows.blocks.empty();
  return rows;
}

GivenPredictions predictions_from(py::handle given, Lender& lend) {
  const auto column = [&](const char* name) {
    return lend(given.attr(name).cast<OptionalArray>());
  };
  const auto columns = [&](const char* name) { return lend(given.attr(name).cast<Arrays>()); };
  return {columns("by_arm"), column("fold"), column("leverage"), column("outcome"),
          columns("influence")};
}

Borrowed<Part> borrow_part(const py::array& arm, const OptionalArray& stratum,
                           const Arrays& outcomes, const Arrays& covariates,
                           const py::object& model, const py::list& given,
                           const OptionalArray& missing, const py::object& missing_model) {
  const auto count = static_cast<std::size_t>(arm.size());
  Lender lend(count);
  Part part{count,          lend(OptionalArray(arm)), lend(stratum),
            lend(outcomes), lend(covariates),         model_from(model, lend)};
  for (const py::handle repeat : given) part.given.push_back(predictions_from(repeat, lend));
  part.missing = lend(missing);
  part.missing_model = model_from(missing_model, lend);
  return {std::move(part), std::move(lend)};
}

Contents contents_from(const py::tuple& fields) {
  // pybind11 is slow to find that None is no object of a class.
  const auto layout = [](py::handle given) {
    return given.is_none() ? std::optional<Layout>() : given.cast<Layout>();
  };
  return {fields[0].cast<std::size_t>(),
          fields[1].cast<std::vector<std::size_t>>(),
          layout(fields[2]),
          layout(fields[3]),
          fields[4].cast<bool>(),
          fields[5].is_none() ? Summary() : fields[5].cast<Summary>(),
          fields[6].cast<std::size_t>(),
          fields[7].cast<std::size_t>(),
          working_model_from(fields[8].cast<ModelTraits>()),
          fields[9].cast<std::vector<std::size_t>>()};
}

// Rows that cannot be read are an error that the core can catch, where it only wanted to advise.
template <class Ask>
auto asking_python(const Ask& ask) {
  const py::gil_scoped_acquire acquire;
  try {
    return ask();
  } catch (const py::error_already_set& error) {
    if (!error.type().is(py::module_::import("robincar._errors").attr("InputError"))) throw;
    throw Error(py::str(error.value()).cast<std::string>());
  }
}

template <class Pass, class Sums>
std::function<Sums(const Pass&)> answered_by(py::handle callback) {
  return [callback](const Pass& pass) {
    return asking_python([&] { return callback(Pass(pass)).template cast<Sums>(); });
  };
}

Supply supply_from(const py::tuple& opened) {
  Supply supply{contents_from(opened[0])};
  const py::handle rows = opened[1];
  if (py::isinstance<Borrowed<Part>>(rows)) {
    supply.whole = rows.cast<const Borrowed<Part>&>().view;
  } else {
    supply.tables = answered_by<FeaturePass, CellTable>(rows);
    supply.sums = answered_by<ModelPass, ModelSums>(rows);
  }
  return supply;
}

template <class Pass>
py::class_<Pass> bind_pass(py::module_& module, const char* name) {
  py::class_<Pass> type(module, name);
  type.def(pickled<Pass>());
  type.def("answer", [](const Pass& pass, const Borrowed<Part>& part, unsigned threads) {
    return released(threads, [&](const Execution& run) { return answer(pass, part.view, run); });
  });
  return type;
}

}  // namespace

Patients patients_from(const TrialShape& shape, const py::object& open, py::object& held,
                       unsigned threads) {
  const auto& [arms, strata, scheme, levels] = shape;
  const auto supply = [&open, &held] {
    return asking_python([&] { return supply_from(held = open()); });
  };
  return {
      arms, strata, scheme, std::make_shared<const Matrix>(levels), supply, interruptible(threads)};
}

void bind_parts(py::module_& module) {
  module.attr("absorb_above") = absorb_above;
  module.def("links_of", &links_of);
  py::class_<Layout>(module, "Layout")
      .def(py::init<std::vector<std::size_t>, std::vector<bool>, std::optional<std::size_t>,
                    std::size_t, std::vector<bool>>())
      .def(pickled<Layout>());
  py::class_<Borrowed<Part>>(module, "Part").def(py::init(&borrow_part));
  mergeable(py::class_<ModelSums>(module, "ModelSums")).def(pickled<ModelSums>());
  bind_pass<FeaturePass>(module, "FeaturePass")
      .def_property_readonly("needs_one_part", [](const FeaturePass&) { return false; });
  bind_pass<ModelPass>(module, "ModelPass")
      .def_property_readonly("needs_one_part", [](const ModelPass& pass) {
        return pass.kind == ModelPass::Kind::pilot;
      });
}

}  // namespace robincar::bindings
