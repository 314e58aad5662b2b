#pragma once

// What the C functions share: their handles, and the checks and guards around each call.

#include <cstdio>
#include <new>

#include "embedding/record.hpp"
#include "inference/public_effects.hpp"
#include "robincar/robincar.h"
#include "robincar/robincar.hpp"
#include "rows/checks.hpp"
#include "rows/choices.hpp"

struct robincar_trial {
  robincar::TrialData data;
};

struct robincar_result {
  const robincar::Effects& effects() const { return tested.effects; }

  robincar::detail::Tested tested;
  // Arm means have intervals, but no tests.
  bool of_arms;
  // Set for the means of a trial, which can be calibrated.
  std::optional<robincar::ArmMeans> means = {};
  // Set for the results of a request.
  std::optional<robincar::Results> named = {};
};

namespace robincar::detail {

template <class Work>
robincar_status guarded(robincar_error* error, const Work& work) noexcept {
  const auto report = [error](robincar_status status, const char* message) {
    if (error) std::snprintf(error->message, sizeof error->message, "%s", message);
    return status;
  };
  try {
    work();
    return report(ROBINCAR_OK, "");
  } catch (const NonFiniteError& failure) {
    return report(ROBINCAR_NON_FINITE, failure.what());
  } catch (const Error& failure) {
    return report(ROBINCAR_INVALID_ARGUMENT, failure.what());
  } catch (const std::bad_alloc&) {
    return report(ROBINCAR_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& failure) {
    return report(ROBINCAR_INTERNAL_ERROR, failure.what());
  } catch (...) {
    return report(ROBINCAR_INTERNAL_ERROR, "unknown failure");
  }
}

template <class Value>
Value& given(Value* pointer, const char* name) {
  if (!pointer) throw Error(std::string(name) + " is a null pointer");
  return *pointer;
}

// Sets the handle to NULL, and then to what `make` returns.
template <class Handle, class Make>
robincar_status create(Handle** handle, robincar_error* error, const Make& make) noexcept {
  return guarded(error, [&] {
    given(handle, "the place for the new handle") = nullptr;
    *handle = make();
  });
}

template <class Value>
std::vector<Value> copied(const Value* values, std::size_t count, const char* name) {
  require(count <= CellTable::max_size, "a count is too large");
  if (count > 0) given(values, name);
  return {values, values + count};
}

// The C constants number the choices in the order of the C++ enumerations.
template <class Choice>
Choice chosen(int value, const char* name) {
  if (value < 0 || static_cast<std::size_t>(value) >= names_of(Choice()).size()) {
    throw Error(std::to_string(value) + " is not a known " + name);
  }
  return static_cast<Choice>(value);
}

inline robincar_result* new_result(const ArmMeans& means) {
  return new robincar_result{{{means.estimate(), false, means.warnings()}}, true, means};
}

inline robincar_result* new_result(const Tested& tested) {
  return new robincar_result{tested, false};
}

inline robincar_result* new_result(const Effects& effects) {
  return new_result(from_public(effects));
}

inline robincar_result* new_result(const Results& results) {
  Tested tested = results.record().tested;
  tested.effects.warnings = results.warnings();
  return new robincar_result{tested, false, {}, results};
}

}  // namespace robincar::detail
