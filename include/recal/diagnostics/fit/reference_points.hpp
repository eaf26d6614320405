#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include <recal/neighbours/search/space.hpp>
#include <recal/numerics/fitted_normal.hpp>
#include <recal/posterior/normal_scale.hpp>
#include <recal/table/screening/rounding.hpp>

namespace recal::detail {

/// The positions of the `count` rows that are nearest a point, nearest first.
inline std::vector<Index> nearest_points(const Eigen::MatrixXd& rows, const Eigen::VectorXd& point,
                                         Index count) {
  std::vector<double> squares(padded(rows.rows()));
  squared_distances(space_of(rows), point.data(), 0, rows.rows(), squares.data());
  std::vector<std::pair<double, Index>> found(std::min(count, rows.rows()), {infinity, 0});
  for (Index i = 0; i < rows.rows(); ++i) {
    if (squares[i] >= found.back().first) continue;
    found.pop_back();
    const std::pair entry{squares[i], i};
    found.insert(std::upper_bound(found.begin(), found.end(), entry), entry);
  }
  std::vector<Index> positions(found.size());
  for (std::size_t i = 0; i < found.size(); ++i) positions[i] = found[i].second;
  return positions;
}

/// One measure of how unusual a point is.
struct Oddity {
  double size = 0;
  Eigen::VectorXd parts{};  ///< How much each column adds to it. Empty if it was not measured.
};

/// Simulated summaries, against which a data set is measured.
///
/// The simulations nearest to it are what the model produces at the parameters that fit it best. So
/// a normal distribution of those alone sees a misfit of a few times the noise, however wide the
/// prior is.
class ReferencePoints {
 public:
  /// The largest normal score, and the distance to the nearest points. Then the Mahalanobis
  /// distance and the largest residual, from a normal distribution of: all scores, the nearest
  /// scores, and the nearest values. Last, the Mahalanobis distance to the closest of those, which
  /// shows a gap.
  using Oddities = std::array<Oddity, 9>;

  ReferencePoints() = default;
  /// One point a row.
  explicit ReferencePoints(Eigen::MatrixXd values)
      : values_{std::move(values)}, scores_{values_}, is_whole_(size()) {
    constexpr Index rows_per_column = 4;  // Fewer give too rough a covariance.
    constexpr Index most_columns = 300;
    // Keeps the rounding of collinear summaries from being magnified more than 30 times.
    constexpr double ridge = 1e-3;
    for (Index a = 0; a < size(); ++a) {
      const NormalScale& scale = scales_.emplace_back(&values_(0, a), values_.rows());
      for (double& value : scores_.col(a)) value = scale(value);
      is_whole_[a] = (values_.col(a).array() == values_.col(a).array().floor()).all();
    }
    if (size() > 1 && size() <= most_columns && values_.rows() > rows_per_column * size())
      overall_.emplace(scores_, ridge, Eigen::VectorXd::Zero(size()));
  }

  Index size() const { return values_.cols(); }
  const Eigen::MatrixXd& values() const { return values_; }

  /// The row that is nearest a point.
  Index nearest_to(const Eigen::VectorXd& point) const {
    return nearest_points(scores_, scores_of(point), 1).front();
  }

  /// The point has no NaN.
  Oddities oddities_of(const Eigen::VectorXd& point) const {
    constexpr Index closest = 5;  // More would blur small gaps; fewer would be noisy.
    constexpr Index most_local_columns = 40;
    const Index local_rows = 24 + 3 * size();
    const bool has_local = size() <= most_local_columns && values_.rows() >= local_rows;
    const Eigen::VectorXd scores = scores_of(point);
    const std::vector<Index> near =
        nearest_points(scores_, scores, has_local ? local_rows : closest);

    Oddities found{{{scores.cwiseAbs().maxCoeff(), scores}, {0, Eigen::VectorXd::Zero(size())}}};
    for (Index i = 0; i < std::min(closest, std::ssize(near)); ++i) {
      const Eigen::VectorXd offset = scores - scores_.row(near[i]).transpose();
      found[1] = {found[1].size + offset.norm(), found[1].parts + offset};
    }
    const auto add = [&](std::size_t first, const Departure& departure) {
      found.at(first) = {departure.distance, departure.residuals};
      found.at(first + 1) = {departure.residuals.cwiseAbs().maxCoeff(), departure.residuals};
    };
    if (overall_) add(2, (*overall_)(scores));
    if (!has_local) return found;
    const Eigen::VectorXd errors = rounding_errors(point);
    add(4, local_normal(scores_, near, scores_of(point + errors) - scores)(scores));
    const FittedNormal local = local_normal(values_, near, errors);
    add(6, local(point));
    found[8].size = infinity;
    for (Index i = 0; i < closest; ++i) {
      const Departure gap = local(local.mean() + point - values_.row(near[i]).transpose());
      if (gap.distance < found[8].size) found[8] = {gap.distance, gap.residuals};
    }
    return found;
  }

 private:
  Eigen::VectorXd scores_of(const Eigen::VectorXd& point) const {
    return Eigen::VectorXd::NullaryExpr(size(), [&](Index a) { return scales_[a](point[a]); });
  }

  /// A count stands for an interval, and a typed value is taken to have at least three digits.
  Eigen::VectorXd rounding_errors(const Eigen::VectorXd& point) const {
    return Eigen::VectorXd::NullaryExpr(size(), [&](Index a) {
      if (is_whole_number(point[a])) return is_whole_[a] ? 0.5 : 0;
      return typing_error(point[a], std::abs(point[a]) / 200);
    });
  }

  /// A column that is mostly one value among these rows is nothing like normal, and is ignored
  /// unless it is a count.
  FittedNormal local_normal(const Eigen::MatrixXd& all, const std::vector<Index>& near,
                            Eigen::VectorXd errors) const {
    constexpr double ridge = 1e-8;
    Eigen::MatrixXd rows = pick_rows(all, near);
    for (Index a = 0; a < size(); ++a) {
      const auto is_common = [&](double value) {
        return 4 * (rows.col(a).array() == value).count() > 3 * rows.rows();
      };
      if (is_whole_[a] || std::none_of(&rows(0, a), &rows(rows.rows() / 4 + 1, a), is_common))
        continue;
      rows.col(a).setZero();
      errors[a] = 0;
    }
    return {std::move(rows), ridge, errors};
  }

  Eigen::MatrixXd values_;
  Eigen::MatrixXd scores_;
  std::vector<bool> is_whole_;
  std::vector<NormalScale> scales_;
  std::optional<FittedNormal> overall_;  // Of all scores.
};

}  // namespace recal::detail
