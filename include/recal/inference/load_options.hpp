#pragma once

#include <optional>

#include <recal/progress.hpp>
#include <recal/types.hpp>

namespace recal {

/// How a fit that is loaded answers. All other choices were made when it was fitted.
struct LoadFitOptions {
  std::optional<Index> draw_count{};  ///< As in InferOptions. A ModelChooser makes no draws.
  int threads = 0;                    ///< 0 for all cores.
  ProgressCallback progress{};        ///< Cancelling throws Cancelled.
};

}  // namespace recal
