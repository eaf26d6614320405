#pragma once

#include <limits>

namespace recal {

/// The range of one parameter.
struct Bounds {
  double lower = -std::numeric_limits<double>::infinity();  ///< May be -infinity.
  double upper = std::numeric_limits<double>::infinity();   ///< May be infinity.
};

}  // namespace recal
