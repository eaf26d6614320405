#pragma once

#include <recal/types.hpp>

namespace recal::detail {

/// All that recalibration looks at: where the true parameters of some simulations fell in their own
/// approximate posteriors. Such a rank is also called a p-value, or a PIT value.
struct WeightedRanks {
  /// Of the ranks: a row for each simulation, a column for each parameter.
  Eigen::MatrixXd log_odds{};
  Eigen::VectorXd weights{};  ///< Not negative, and not all 0.
  /// Each simulation's position less the observation's, on any axes. With no columns, the ranks are
  /// not regressed.
  Eigen::MatrixXd offsets{};
  double design_effect = 1;  ///< By which dependent rows multiply the variance of an estimate.
};

}  // namespace recal::detail
