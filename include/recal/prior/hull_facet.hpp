#pragma once

#include <recal/types.hpp>

namespace recal::detail {

/// The facet of the convex hull of standardised `points`, one a row, through which the ray from the
/// origin in this direction leaves it. The facet is the plane w'x = 1, and w is returned.
///
/// By the simplex method: the least sum of weights with which the points add up to `direction`.
inline Eigen::VectorXd hull_facet(const Eigen::MatrixXd& points, const Eigen::VectorXd& direction) {
  constexpr int most_pivots = 200;  // A few for each dimension suffice.
  constexpr double tolerance = 1e-9;
  // The first basis is of points on the axes, a thousandth from the origin.
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Zero(direction.size(), direction.size());
  for (Index j = 0; j < direction.size(); ++j) inverse(j, j) = direction[j] < 0 ? -1e3 : 1e3;
  for (int pivot = 0; pivot < most_pivots; ++pivot) {
    const Eigen::VectorXd normal = inverse.colwise().sum();
    Index entering = 0;
    if (points.lazyProduct(normal).maxCoeff(&entering) <= 1 + tolerance) break;
    const Eigen::VectorXd rates = inverse.lazyProduct(points.row(entering).transpose());
    const Eigen::VectorXd weights = inverse.lazyProduct(direction);
    Index leaving = 0;
    rates.maxCoeff(&leaving);
    for (Index j = 0; j < rates.size(); ++j) {
      if (rates[j] > tolerance && weights[j] / rates[j] < weights[leaving] / rates[leaving])
        leaving = j;
    }
    const Eigen::RowVectorXd row = inverse.row(leaving) / rates[leaving];
    for (Index j = 0; j < rates.size(); ++j) inverse.row(j) -= rates[j] * row;
    inverse.row(leaving) = row;
  }
  return inverse.colwise().sum();
}

}  // namespace recal::detail
