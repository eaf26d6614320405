#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/posterior/normal_mixture.hpp>

// Fits mixtures of normals to weighted points. A point is a row, and the weights sum to 1.
namespace recal::detail {

/// The lower triangular root of a covariance, of which only the lower triangle is read. Each
/// variance given the earlier coordinates is raised by `least_variance`.
inline Eigen::MatrixXd lower_root(Eigen::MatrixXd covariance, double least_variance) {
  Eigen::MatrixXd& root = covariance;
  for (Index j = 0; j < root.cols(); ++j) {
    root.col(j).head(j).setZero();
    for (Index i = j; i < root.rows(); ++i) {
      for (Index c = 0; c < j; ++c) root(i, j) -= root(i, c) * root(j, c);
      root(i, j) =
          i == j ? std::sqrt(std::max(root(j, j), 0.0) + least_variance) : root(i, j) / root(j, j);
    }
  }
  return covariance;
}

/// One normal for each column of `shares`, which holds each point's weight in that component. One
/// with too few points for a covariance is left out, unless it is the largest.
inline NormalMixture normals_of(const Eigen::MatrixXd& points, const Eigen::ArrayXXd& shares) {
  constexpr double least_variance = 1e-12;
  const Index dimension = points.cols();
  const Eigen::ArrayXd totals = shares.colwise().sum();
  const Eigen::ArrayXd sizes = totals.square() / shares.square().colwise().sum().transpose();
  require_number(totals.sum());
  const double largest = totals.maxCoeff();
  const auto is_kept =
      (sizes > static_cast<double>(dimension + 2) && totals > 1e-4) || totals == largest;
  const double kept = is_kept.select(totals, 0).sum();
  NormalMixture mixture{dimension};
  Eigen::VectorXd mean(dimension);
  Eigen::MatrixXd covariance(dimension, dimension);
  Eigen::MatrixXd centred(points.rows(), dimension);
  for (Index k = 0; k < shares.cols(); ++k) {
    if (!is_kept[k]) continue;
    const Eigen::VectorXd weights = shares.col(k) / totals[k];
    for (Index i = 0; i < dimension; ++i) {
      mean[i] = weights.dot(points.col(i));
      centred.col(i) = points.col(i).array() - mean[i];
      const Eigen::VectorXd weighted = weights.cwiseProduct(centred.col(i));
      for (Index j = 0; j <= i; ++j) covariance(i, j) = weighted.dot(centred.col(j));
    }
    // A new point lies further from an estimated mean and covariance than those that gave them.
    covariance *= 1 + static_cast<double>(dimension + 2) / sizes[k];
    mixture.add(totals[k] / kept, mean, lower_root(covariance, least_variance));
  }
  return mixture;
}

/// Gives each point to the nearest of some that are far apart (the seeding of k-means++).
inline Eigen::ArrayXXd seeded_shares(const Eigen::MatrixXd& points, const Eigen::ArrayXd& weights,
                                     Index components, Rng& rng) {
  Eigen::ArrayXd nearest = Eigen::ArrayXd::Constant(points.rows(), infinity);
  std::vector<Index> owners(points.rows(), 0);
  for (Index k = 0; k < components; ++k) {
    const Eigen::ArrayXd chances = k == 0 ? weights : Eigen::ArrayXd{weights * nearest};
    Index seed = 0;
    for (double left = rng.uniform() * chances.sum();
         seed + 1 < points.rows() && (left -= chances[seed]) > 0;)
      ++seed;
    Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(points.rows());
    for (Index j = 0; j < points.cols(); ++j)
      squares += (points.col(j).array() - points(seed, j)).square();
    for (Index i = 0; i < points.rows(); ++i) owners[i] = squares[i] < nearest[i] ? k : owners[i];
    nearest = nearest.min(squares);
  }
  Eigen::ArrayXXd shares = Eigen::ArrayXXd::Zero(points.rows(), components);
  for (Index i = 0; i < points.rows(); ++i) shares(i, owners[i]) = weights[i];
  return shares;
}

/// How hard a mixture is fitted.
struct MixtureSearch {
  Index most_components = 16;
  int steps = 4;  ///< Of the EM algorithm, for each size.
  /// What a parameter must add to the log-likelihood: 1 is Akaike's criterion.
  double penalty = 1;
};

/// Tries 1, 2, 4, ... components, while that pays.
inline NormalMixture fit_mixture(const Eigen::MatrixXd& points, const Eigen::ArrayXd& weights,
                                 const MixtureSearch& search, Rng& rng) {
  const double size = 1 / weights.square().sum();
  const Index each = (points.cols() + 1) * (points.cols() + 2) / 2;
  const auto merit = [&](const NormalMixture& mixture) {
    return size * (weights * mixture.log_densities(points)).sum() -
           search.penalty * static_cast<double>(each * mixture.size());
  };
  NormalMixture best = normals_of(points, weights);
  double highest = merit(best);
  for (Index count = 2, misses = 0;
       count <= search.most_components && static_cast<double>(count * each) < size && misses < 2;
       count *= 2) {
    NormalMixture mixture = normals_of(points, seeded_shares(points, weights, count, rng));
    for (int step = 0; step < search.steps; ++step) {
      Eigen::ArrayXXd shares = mixture.log_components(points);
      to_row_shares(shares);
      shares.colwise() *= weights;
      mixture = normals_of(points, shares);
    }
    const double now = merit(mixture);
    misses = now > highest ? 0 : misses + 1;
    if (misses > 0) continue;
    highest = now;
    best = std::move(mixture);
  }
  return best;
}

}  // namespace recal::detail
