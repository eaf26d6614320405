#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include <recal/posterior/weighted_sample.hpp>

namespace recal {

/// A mean over the held-out rows.
struct Estimate {
  double value = 0;           ///< The mean, with the rows' importance weights.
  double standard_error = 0;  ///< Its Monte Carlo error.
};

namespace detail {

/// Kish's effective number of rows with these weights.
inline double effective_rows(const Eigen::VectorXd& weights) {
  const Eigen::VectorXd scaled = weights / weights.maxCoeff();
  return scaled.sum() * scaled.sum() / scaled.squaredNorm();
}

/// The weighted mean of one value for each held-out row.
inline Estimate mean_of(const Eigen::VectorXd& values, const Eigen::VectorXd& weights) {
  const WeightedSample sample{values, {.weights = weights}};
  return {sample.mean()[0], sample.sd()[0] / std::sqrt(std::max(1.0, sample.effective_size() - 1))};
}

/// The continuous ranked probability score: the integral of (F(x) - [x >= truth])², which is twice
/// the mean quantile loss.
inline double crps(const WeightedQuantiles& distribution, double truth) {
  double score = 0;
  double before = 0;
  for (std::size_t i = 0; i < distribution.values().size(); ++i) {
    const double after = distribution.cumulative()[i];
    const double miss = distribution.values()[i] - truth;
    score += 2 * (after - before) * ((miss > 0 ? 1 : 0) - (before + after) / 2) * miss;
    before = after;
  }
  return score;
}

}  // namespace detail

}  // namespace recal
