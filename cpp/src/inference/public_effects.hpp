#pragma once

// The public `Effects` has no member for degrees of freedom, and programs that are linked to the
// shared library rely on its layout. So they travel as a warning, which also tells a program that
// reads only the covariance not to take it for normal.

#include "inference/tested.hpp"

namespace robincar::detail {

Effects to_public(const Tested& tested);
// Without that warning.
Tested from_public(const Effects& effects);

}  // namespace robincar::detail
