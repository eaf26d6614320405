#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// The log of a density at points that are rows. It may be -infinity.
using LogDensities = std::function<Eigen::ArrayXd(const Eigen::MatrixXd&)>;

/// Takes what has overflowed, or is NaN, to have no density.
inline Eigen::ArrayXd finite_or_impossible(const Eigen::ArrayXd& logs) {
  return logs.isFinite().select(logs, -infinity);
}

/// exp(logs - their largest), with any that is negligible made 0.
inline Eigen::ArrayXd relative_weights(const Eigen::ArrayXd& logs) {
  constexpr double negligible = -100;  // Keeps products clear of the slow subnormal numbers.
  const Eigen::ArrayXd shifted = logs - logs.maxCoeff();
  return (shifted > negligible).select(shifted.max(negligible).exp(), 0);
}

inline double log_mean_exp(const Eigen::ArrayXd& logs) {
  return logs.maxCoeff() + std::log(relative_weights(logs).mean());
}

/// Weights that sum to 1, from logs of which at least one is finite.
inline Eigen::ArrayXd normalised_weights(const Eigen::ArrayXd& logs) {
  const Eigen::ArrayXd weights = relative_weights(logs);
  return weights / weights.sum();
}

inline Eigen::ArrayXd equal_weights(Index count) {
  return Eigen::ArrayXd::Constant(count, 1 / static_cast<double>(count));
}

/// `count` indices in proportion to weights that sum to 1, by systematic resampling.
inline std::vector<Index> resampled(const Eigen::ArrayXd& weights, Index count, Rng& rng) {
  std::vector<Index> chosen;
  double due = -rng.uniform();
  for (Index i = 0; i < weights.size(); ++i) {
    for (due += static_cast<double>(count) * weights[i]; due > 0; due -= 1) chosen.push_back(i);
  }
  chosen.resize(count, chosen.back());
  return chosen;
}

}  // namespace recal::detail
