#pragma once

#include <stdexcept>

namespace robincar {

/// Input that the core refuses. `what()` names the cause.
class Error : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A NaN or an infinity among the values, or values so large that their squares overflow.
class NonFiniteError : public Error {
 public:
  using Error::Error;
};

}  // namespace robincar
