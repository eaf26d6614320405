#pragma once

#include <algorithm>
#include <functional>

#include <recal/posterior/scores.hpp>

namespace recal::detail {

/// A challenger against the best method so far, on the same test rows.
struct PairedComparison {
  Estimate excess{};  ///< The challenger's loss less the other's.
  Index rows = 0;

  /// Whether the challenger is ahead by more than this many standard errors.
  bool is_won(double margin) const { return excess.value + margin * excess.standard_error < 0; }
};

/// Tests a challenger on twice as many rows each time, until it is plainly worse or `most_rows` are
/// used. `excess_on(count)` compares the two on the first `count` rows.
inline PairedComparison compare_sequentially(Index first_rows, Index most_rows,
                                             const std::function<Estimate(Index)>& excess_on) {
  PairedComparison comparison;
  do {
    comparison.rows = std::min(most_rows, std::max(first_rows, 2 * comparison.rows));
    comparison.excess = excess_on(comparison.rows);
  } while (comparison.rows < most_rows &&
           comparison.excess.value <= 2 * comparison.excess.standard_error);
  return comparison;
}

}  // namespace recal::detail
