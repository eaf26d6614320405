#pragma once

#include <cmath>
#include <vector>

#include <recal/neighbours/search/space.hpp>
#include <recal/recalibration/ranks.hpp>

namespace recal::detail {

/// Simulations whose ranks under an approximation are known, ready to recalibrate it anywhere.
struct RankedRows {
  Eigen::MatrixXd log_odds{};   ///< As in WeightedRanks.
  Eigen::MatrixXd positions{};  ///< One row each, on axes along which the method's error varies.
  Eigen::VectorXd weights{};    ///< Importance weights.
  Index neighbours = 0;         ///< How many of them recalibrate one data set.
  bool regresses = true;        ///< Whether the ranks are regressed on the positions.

  /// The ranks of the rows nearest to a position, weighted by Epanechnikov's kernel.
  WeightedRanks nearest_to(const std::vector<double>& position) const {
    const Ball ball = accept_rows(space_of(positions), {.k = neighbours}, position, -1, 1);
    WeightedRanks ranks{.log_odds = pick_rows(log_odds, ball.rows),
                        .weights = pick_rows(weights, ball.rows),
                        .offsets = pick_rows(positions, ball.rows)};
    for (Index i = 0; i < ball.size(); ++i) {
      ranks.weights[i] *=
          Epanechnikov{}(std::sqrt(ball.squared_distances[i] / ball.squared_beyond));
      for (Index a = 0; a < positions.cols(); ++a) ranks.offsets(i, a) -= position[a];
    }
    if (!regresses) ranks.offsets.resize(0, 0);
    return ranks;
  }
};

}  // namespace recal::detail
