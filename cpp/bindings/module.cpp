#include "convert.hpp"
#include "rows/checks.hpp"

namespace {

void raise_as(const char* name, const std::exception& error) {
  py::set_error(py::module_::import("robincar._errors").attr(name), error.what());
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  using namespace robincar::bindings;
  module.doc() = "The compiled core of robincar. Private: it may change in any release.";
  module.attr("version") = ROBINCAR_VERSION;
  module.attr("contrasts") = names_of(robincar::Contrast());
  module.attr("distributions") = names_of(robincar::Distribution());

  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const robincar::NonFiniteError& error) {
      raise_as("NonFiniteError", error);
    } catch (const Refusal& error) {
      const py::object refusal = py::module_::import("robincar._errors").attr("Refusal");
      py::set_error(refusal, refusal(error.what(), error.code, error.about, error.pattern));
    } catch (const robincar::Error& error) {
      raise_as("InputError", error);
    }
  });

  bind_intake(module);
  bind_table(module);
  bind_parts(module);
  bind_design(module);
  bind_request(module);
  bind_inference(module);
}
