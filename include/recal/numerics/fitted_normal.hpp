#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include <recal/numerics/cholesky.hpp>

namespace recal::detail {

/// The covariance of columns whose means are 0.
inline Eigen::MatrixXd covariance_of_centred(const Eigen::MatrixXd& rows) {
  Eigen::MatrixXd covariance(rows.cols(), rows.cols());
  for (Index a = 0; a < rows.cols(); ++a) {
    for (Index b = 0; b <= a; ++b)
      covariance(a, b) = covariance(b, a) = rows.col(a).dot(rows.col(b));
  }
  return covariance / static_cast<double>(std::max<Index>(1, rows.rows() - 1));
}

/// How far a point lies from a normal distribution.
struct Departure {
  double distance = 0;  ///< Mahalanobis's.
  /// Each value's residual from its regression on the others, in standard deviations.
  Eigen::VectorXd residuals{};
};

/// A normal distribution with the mean and the covariance of some rows.
class FittedNormal {
 public:
  /// Each variance is raised by the share `ridge`, and by that of a rounding error of up to
  /// `errors`. A column that is left with no variance is ignored.
  FittedNormal(Eigen::MatrixXd rows, double ridge, const Eigen::VectorXd& errors)
      : mean_(rows.cols()) {
    for (Index a = 0; a < rows.cols(); ++a) {
      mean_[a] = rows(0, a) + (rows.col(a).array() - rows(0, a)).mean();
      rows.col(a).array() -= mean_[a];
    }
    Eigen::MatrixXd covariance = covariance_of_centred(rows);
    for (Index a = 0; a < rows.cols(); ++a)
      covariance(a, a) = (1 + ridge) * covariance(a, a) + errors[a] * errors[a] / 3;
    root_.factorise(covariance);
    axes_.setZero(rows.cols(), rows.cols());
    for (Index a = 0; a < rows.cols(); ++a) {
      const Eigen::VectorXd unit = Eigen::VectorXd::Unit(rows.cols(), a);
      root_.whiten(unit.data(), &axes_(0, a));
      axes_.col(a) /= std::max(axes_.col(a).norm(), std::numeric_limits<double>::min());
    }
  }

  const Eigen::VectorXd& mean() const { return mean_; }

  /// Values whose length is the Mahalanobis length of an offset.
  Eigen::VectorXd whitened(const Eigen::VectorXd& offset) const {
    constexpr double farthest = 1e100;  // Keeps squares finite.
    Eigen::VectorXd white = Eigen::VectorXd::Zero(offset.size());
    root_.whiten(offset.data(), white.data());
    for (double& value : white)
      value = std::isnan(value) ? farthest : std::clamp(value, -farthest, farthest);
    return white;
  }

  Departure operator()(const Eigen::VectorXd& point) const {
    const Eigen::VectorXd white = whitened(point - mean_);
    return {white.norm(), axes_.transpose().lazyProduct(white)};
  }

 private:
  Eigen::VectorXd mean_;
  PivotedCholesky root_;
  Eigen::MatrixXd axes_;  // The direction of each column after whitening.
};

}  // namespace recal::detail
