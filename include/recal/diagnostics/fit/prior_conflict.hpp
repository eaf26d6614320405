#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/diagnostics/fit/reference_points.hpp>

namespace recal::detail {

/// The positions of the largest values by size, and of up to four that come near it, largest first.
inline std::vector<Index> largest_parts(const Eigen::VectorXd& values) {
  constexpr std::size_t most = 5;
  constexpr double share_of_largest = 0.7;  // So its square is about half the largest one's.
  const Eigen::VectorXd sizes = -values.cwiseAbs();
  std::vector<Index> positions;
  for (const auto& [size, position] : sorted_with_positions(sizes.data(), sizes.size())) {
    if (positions.size() < most && size <= share_of_largest * sizes.minCoeff())
      positions.push_back(position);
  }
  return positions;
}

/// For a data set that is unlike all simulations: the parameters that would explain it, if they
/// took values that the prior does not give them. Empty if none would, so that the model is at
/// fault. `parameters` has a row for each of the `points`.
///
/// The summaries are regressed on the parameters, near those of the nearest simulation. The prior
/// is at fault if spreading them five times as widely would halve the squared Mahalanobis distance,
/// or if the data would fit at values beyond all the simulated ones.
inline std::vector<Index> parameters_in_conflict(const ReferencePoints& points,
                                                 const Eigen::MatrixXd& parameters,
                                                 const Eigen::VectorXd& observed) {
  constexpr double widening = 25;  // Of the variance.
  constexpr double ridge = 1e-8;
  constexpr Index most_summaries = 300;
  const Index p = parameters.cols();
  const Index d = points.size();
  // With fewer, the noise of the slopes would explain any summary.
  const Index count = std::min(parameters.rows(), 100 * p + 4 * d);
  if (p == 0 || d > most_summaries || count < 20 * p + 2 * d) return {};
  Eigen::MatrixXd scores = parameters;
  for (Index j = 0; j < p; ++j) {
    const NormalScale scale{&parameters(0, j), parameters.rows()};
    for (double& value : scores.col(j)) value = scale(value);
  }
  const std::vector<Index> near =
      nearest_points(scores, scores.row(points.nearest_to(observed)), count);
  Eigen::MatrixXd rows(count, p + d);
  rows << pick_rows(parameters, near), pick_rows(points.values(), near);
  const Eigen::RowVectorXd mean = rows.colwise().mean();
  const Eigen::MatrixXd covariance = covariance_of_centred(rows.rowwise() - mean);

  PivotedCholesky root;
  root.factorise(covariance.topLeftCorner(p, p));
  Eigen::MatrixXd slopes = Eigen::MatrixXd::Zero(p, d);  // By whitened parameters.
  for (Index a = 0; a < d; ++a) root.whiten(&covariance(0, p + a), &slopes(0, a));
  const Eigen::VectorXd offset = observed - mean.tail(d).transpose();
  Eigen::VectorXd pull;
  const auto squared_distance = [&](double factor) {
    Eigen::MatrixXd spread = covariance.bottomRightCorner(d, d);
    spread += (factor - 1) * slopes.transpose().lazyProduct(slopes);
    spread.diagonal() *= 1 + ridge;
    root.factorise(spread);
    pull = offset;
    root.solve(pull.data());
    return pull.dot(offset);
  };
  const double as_simulated = squared_distance(1);
  const double widened = squared_distance(widening);
  Eigen::VectorXd moves(p);  // To the best parameters, in their standard deviations.
  bool is_beyond = false;
  for (Index j = 0; j < p; ++j) {
    const double move = widening * covariance.col(j).tail(d).dot(pull);
    moves[j] = covariance(j, j) > 0 ? move / std::sqrt(covariance(j, j)) : 0;
    is_beyond = is_beyond || mean[j] + move < parameters.col(j).minCoeff() ||
                mean[j] + move > parameters.col(j).maxCoeff();
  }
  const bool would_fit = chi_squared_tail(widened, static_cast<double>(d)) > 0.01;
  if (2 * widened < as_simulated || (is_beyond && would_fit)) return largest_parts(moves);
  return {};
}

}  // namespace recal::detail
