#pragma once

#include <cmath>

#include <recal/error.hpp>

namespace recal::detail {

/// Some of Clang's fast-math flags define no macro for error.hpp to refuse, so their effects are
/// looked for when the program runs.
inline void require_strict_arithmetic() {
  const volatile double not_a_number = NAN;
  const volatile double infinite = INFINITY;
  const volatile double large = 1e30;
  const double absorbing = large;
  if (std::isnan(not_a_number) && std::isinf(infinite) && (absorbing + 1) - absorbing == 0) return;
  throw Error{
      "this program was compiled to ignore NaN or infinity, or to reorder arithmetic; remove its "
      "fast-math flags"};
}

}  // namespace recal::detail
