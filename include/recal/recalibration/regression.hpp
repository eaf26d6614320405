#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/log_odds.hpp>
#include <recal/recalibration/ranks.hpp>

namespace recal::detail {

/// Step 3 of docs/method.md: moves each row's log-odds to what they would be at the observation.
inline Eigen::MatrixXd regress_log_odds(const WeightedRanks& ranks) {
  Eigen::MatrixXd log_odds = ranks.log_odds;
  const Index rows = log_odds.rows();
  const Index summaries = ranks.offsets.cols();
  if (rows < summaries + 2) {
    throw FitError{concat("too few rows for the regression of p: ", rows,
                          " accepted, but it needs ", summaries + 2, " for ",
                          counted(summaries, "summary", "summaries"),
                          "; accept more, or turn the p regression off")};
  }
  const PaddedColumns padded_columns{view(ranks.offsets), view(log_odds), ranks.weights.data()};
  const WeightedColumns& all = padded_columns.columns();
  LeastSquares regression;
  regression.fit(all);
  Eigen::MatrixXd slopes = regression.slopes();
  for (Index j = 0; j < log_odds.cols(); ++j) {
    // A p of exactly 0 or 1 has no log-odds; its stand-in must neither steer the fit nor be moved.
    const auto is_extreme = [](double value) { return std::abs(value) >= extreme_log_odds; };
    const double* values = all.y[j].values;
    if (std::any_of(values, values + rows, is_extreme)) {
      std::vector<double> weights(all.weights, all.weights + all.size);
      for (Index i = 0; i < rows; ++i) weights[i] = is_extreme(values[i]) ? 0 : weights[i];
      regression.fit({all.size, weights.data(), all.x, {{values, 0}}});
      std::copy_n(regression.slopes().data(), summaries, &slopes(0, j));
    }
    const Eigen::VectorXd moved = remove_trend(all, rows, j, &slopes(0, j));
    for (Index i = 0; i < rows; ++i) {
      if (!is_extreme(values[i]))
        log_odds(i, j) = std::clamp(moved[i], -extreme_log_odds, extreme_log_odds);
    }
  }
  return log_odds;
}

}  // namespace recal::detail
