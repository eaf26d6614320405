#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include <recal/types.hpp>

namespace recal {

/// One data set as an approximation sees it: the observation, or a simulation posing as one.
struct Dataset {
  Eigen::VectorXd summaries{};  ///< All of the table's summaries, whichever the distance uses.
  Index row_number = 0;         ///< 0 for the real observation.
  std::uint64_t seed = 0;       ///< For a randomised fit; depends on the user's seed and the row.
  /// The summaries once noise is added, where noisy ABC has already fixed that: it accepts a row as
  /// one whose noisy summaries are the observation's. Otherwise empty.
  Eigen::VectorXd noisy_summaries{};
};

/// Whether an approximation has learnt from the rows of a table. A fit looks better than it is on
/// the rows that it was trained on, so their p-values cannot show or mend its faults.
enum class Training {
  unknown,      ///< It does not say. Results then state that they rest on this.
  independent,  ///< It has seen none of the rows: a closed form, or a fit to other simulations.
  held_out,     ///< It learns from the table, but answers for each row without that row.
  in_sample     ///< It has seen the rows that it answers for.
};

/// "unknown", "independent", "held out" or "in sample".
inline std::string_view to_string(Training training) {
  constexpr std::array<std::string_view, 4> words{"unknown", "independent", "held out",
                                                  "in sample"};
  return words.at(static_cast<std::size_t>(training));
}

}  // namespace recal
