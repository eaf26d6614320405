#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/posterior/log_densities.hpp>
#include <recal/posterior/mixture_fit.hpp>
#include <recal/posterior/weighted_sample.hpp>

namespace recal::detail {

/// A smooth density for a sample that has none: a mixture of normals, fitted to these columns.
inline LogDensities smoothed(const WeightedSample& sample, const std::vector<Index>& columns) {
  const auto standardised = [columns, mean = sample.mean(),
                             sd = sample.sd()](const Eigen::MatrixXd& points) {
    return Eigen::MatrixXd{
        Eigen::MatrixXd::NullaryExpr(points.rows(), std::ssize(columns), [&](Index i, Index c) {
          const Index j = columns[c];
          return sd[j] > 0 ? (points(i, j) - mean[j]) / sd[j] : 0;
        })};
  };
  Rng rng = rng_for("smoothing", 0, 0);
  const NormalMixture mixture = fit_mixture(standardised(sample.values()), sample.weights(),
                                            {.most_components = 8, .penalty = 2}, rng);
  return [=](const Eigen::MatrixXd& points) { return mixture.log_densities(standardised(points)); };
}

/// The highest point of a density, by a pattern search from the highest of the first draws. It
/// keeps within their range, beyond which a learnt density means little. Only the `movable` columns
/// are searched, along their axes and along the draws' own directions.
inline Eigen::VectorXd mode_of(const LogDensities& density, const Eigen::MatrixXd& draws,
                               const std::vector<Index>& movable) {
  constexpr double finest_step = 2e-3;  // In standard deviations.
  constexpr int most_rounds = 200;
  constexpr Index most_starts = 100;
  Eigen::VectorXd best = draws.row(0);
  double highest = -infinity;
  const Eigen::RowVectorXd lowest = draws.colwise().minCoeff();
  const Eigen::RowVectorXd largest = draws.colwise().maxCoeff();
  const auto within_range = [&](Eigen::MatrixXd points) {
    for (Index i = 0; i < points.rows(); ++i)
      points.row(i) = points.row(i).cwiseMax(lowest).cwiseMin(largest);
    return points;
  };
  const auto improves = [&](const Eigen::MatrixXd& points, const Eigen::ArrayXd& logs) {
    const Index top = std::max_element(logs.begin(), logs.end()) - logs.begin();
    if (!(logs[top] > highest)) return false;
    highest = logs[top];
    best = points.row(top);
    return true;
  };
  const Eigen::MatrixXd starts = draws.topRows(std::min(most_starts, draws.rows()));
  improves(starts, density(starts));
  const Index count = std::ssize(movable);
  if (count == 0) return best;

  Eigen::MatrixXd centred = draws(Eigen::indexing::all, movable);
  centred.rowwise() -= centred.colwise().mean().eval();
  const Eigen::MatrixXd covariance = centred.transpose().lazyProduct(centred) / draws.rows();
  Eigen::MatrixXd directions = Eigen::MatrixXd::Zero(2 * count, draws.cols());
  directions(Eigen::seqN(0, count), movable) = lower_root(covariance, 1e-300).transpose();
  for (Index c = 0; c < count; ++c) directions(count + c, movable[c]) = std::sqrt(covariance(c, c));
  double step = 0.5;
  for (int round = 0; round < most_rounds && step > finest_step; ++round) {
    Eigen::MatrixXd points(4 * count, draws.cols());
    points << step * directions, -step * directions;
    points = within_range(points.rowwise() + best.transpose());
    const Eigen::ArrayXd logs = density(points);
    // The draws' own directions are nearly independent, so the gains along them should add up.
    Eigen::MatrixXd combined = best.transpose();
    for (Index c = 0; c < count; ++c) {
      if (std::max(logs[c], logs[2 * count + c]) > highest)
        combined += (logs[c] > logs[2 * count + c] ? step : -step) * directions.row(c);
    }
    if (improves(points, logs)) {
      combined = within_range(combined);
      improves(combined, density(combined));
    } else {
      step /= 3;
    }
  }
  return best;
}

}  // namespace recal::detail
