#pragma once

#include <cstdint>

#include <recal/types.hpp>

namespace recal {

/// One data set as an approximation sees it: the observation, or a simulation posing as one.
struct Dataset {
  Eigen::VectorXd summaries{};  ///< All of the table's summaries, whichever the distance uses.
  Index row_number = 0;         ///< 0 for the real observation.
  std::uint64_t seed = 0;       ///< For a randomised fit; depends on the user's seed and the row.
};

}  // namespace recal
