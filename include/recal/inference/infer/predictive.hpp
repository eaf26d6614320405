#pragma once

#include <string_view>

#include <recal/types.hpp>

namespace recal {

/// What makes new data at draws from a posterior.
enum class PredictiveSource {
  none,        ///< Nothing: no likelihood was learnt, and the simulator was not run for this.
  likelihood,  ///< The learnt likelihood.
  simulator    ///< The model's own simulator.
};

/// "none", "likelihood" or "simulator".
inline std::string_view to_string(PredictiveSource source) {
  return source == PredictiveSource::none         ? "none"
         : source == PredictiveSource::likelihood ? "likelihood"
                                                  : "simulator";
}

}  // namespace recal
