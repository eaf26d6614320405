#pragma once

#include <vector>

#include <recal/numerics/cholesky.hpp>
#include <recal/numerics/least_squares.hpp>

namespace recal::detail {

/// The linear map that gives weighted rows a mean of 0 and a covariance of 1. Directions in which
/// the rows do not vary are dropped.
class Whitening {
 public:
  Whitening() = default;
  /// `ridge` is the share of each column's variance that is added to it. Directions with less
  /// variance than that are damped.
  Whitening(const Eigen::MatrixXd& rows, const Eigen::VectorXd& weights, double ridge = 0) {
    if (rows.cols() == 0) return;
    const PaddedColumns columns{
        view(rows), {rows.data(), rows.rows(), 0, Eigen::OuterStride<>{0}}, weights.data()};
    LeastSquares moments;
    moments.measure(columns.columns());
    Eigen::MatrixXd covariance = moments.gram() / moments.total_weight();
    for (Index j = 0; j < rows.cols(); ++j) {
      means_.push_back(moments.mean(j));
      covariance(j, j) *= 1 + ridge;
    }
    PivotedCholesky factor;
    factor.factorise(covariance);
    // The map is linear, so its matrix is what it makes of the unit vectors.
    map_.resize(factor.rank(), rows.cols());
    std::vector<double> unit(rows.cols(), 0);
    for (Index j = 0; j < rows.cols() && size() > 0; ++j) {
      unit[j] = 1;
      factor.whiten(unit.data(), &map_(0, j));
      unit[j] = 0;
    }
  }

  /// The number of directions that are kept.
  Index size() const { return map_.rows(); }
  Index input_count() const { return map_.cols(); }

  /// The derivative of whitened coordinate `to` by column `from`.
  double slope(Index to, Index from) const { return map_(to, from); }

  /// The rows whitened, with `size()` columns.
  Eigen::MatrixXd operator()(const Eigen::MatrixXd& rows) const {
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(rows.rows(), size());
    for (Index to = 0; to < size(); ++to) {
      for (Index from = 0; from < map_.cols(); ++from) {
        if (map_(to, from) != 0)
          result.col(to).array() += map_(to, from) * (rows.col(from).array() - means_[from]);
      }
    }
    return result;
  }

 private:
  friend void fields(class Archive& archive, Whitening& stored);

  std::vector<double> means_;
  Eigen::MatrixXd map_;
};

}  // namespace recal::detail
