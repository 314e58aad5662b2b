#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace robincar {

/// A reason to look twice at a result.
struct Warning {
  /// A name that will not change, such as "separation". docs/saving.md lists them.
  std::string code;
  std::string message;
  /// The codes of the arms or strata that it is about, if it is about some.
  std::vector<std::size_t> about = {};
};

}  // namespace robincar
