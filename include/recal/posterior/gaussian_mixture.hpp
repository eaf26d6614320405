#pragma once

#include <cmath>
#include <numbers>

#include <recal/numerics/cholesky.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/posterior/weighted_sample.hpp>

namespace recal::detail {

/// Equally weighted normals with a sample's covariance, centred on draws from it. It is a
/// DensityPrior.
class GaussianMixture {
 public:
  GaussianMixture(const WeightedSample& sample, Index components, std::uint64_t seed)
      : mean_{sample.mean()}, centres_{sample.resample(components, seed).values()} {
    factor_.factorise(sample.covariance());
    if (factor_.rank() < mean_.size())
      throw Error{
          "the accepted parameters are constant or collinear, so no proposal can be fitted to "
          "them"};
    for (Index c = 0; c < components; ++c) centres_.row(c) = whitened(centres_.row(c));
    log_constant_ = -std::log(components) -
                    (static_cast<double>(mean_.size()) * std::log(2 * std::numbers::pi) +
                     factor_.log_determinant()) /
                        2;
  }

  Eigen::VectorXd operator()(Rng& rng) const {
    Eigen::VectorXd point =
        centres_.row(static_cast<Index>(rng.uniform() * static_cast<double>(centres_.rows())));
    for (double& value : point) value += standard_normal(rng);
    Eigen::VectorXd theta = mean_;
    for (Index j = 0; j < theta.size(); ++j) theta[j] += factor_.colour(point.data(), j);
    return theta;
  }

  double log_density(const Eigen::VectorXd& theta) const {
    const Eigen::VectorXd point = whitened(theta);
    Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(centres_.rows());
    for (Index j = 0; j < point.size(); ++j)
      squares += (centres_.col(j).array() - point[j]).square();
    const double nearest = squares.minCoeff();
    constexpr double least_exponent = -700;  // Keeps exp from underflowing.
    return log_constant_ - nearest / 2 +
           std::log(((nearest - squares) / 2).max(least_exponent).exp().sum());
  }

 private:
  Eigen::VectorXd whitened(const Eigen::VectorXd& theta) const {
    const Eigen::VectorXd centred = theta - mean_;
    Eigen::VectorXd point(centred.size());
    factor_.whiten(centred.data(), point.data());
    return point;
  }

  Eigen::VectorXd mean_;
  Eigen::MatrixXd centres_;  // Whitened.
  PivotedCholesky factor_;
  double log_constant_ = 0;
};

}  // namespace recal::detail
