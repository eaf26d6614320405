#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include <recal/abc/adjust/heteroscedastic.hpp>

// Leave-one-out tallies under the heteroscedastic adjustment, for many rows at x = 0.
namespace recal::detail {

/// The rows of a neighbourhood that have weight, by their summaries. Those with the same summaries
/// must weigh the same.
using RowsByPoint = std::map<std::vector<double>, std::vector<Index>>;

inline RowsByPoint rows_by_point(const WeightedColumns& data, Index count) {
  RowsByPoint found;
  std::vector<double> point(data.x.size());
  for (Index i = 0; i < count; ++i) {
    for (std::size_t a = 0; a < point.size(); ++a) point[a] = data.x[a].values[i];
    if (data.weights[i] > 0) found[point].push_back(i);
  }
  return found;
}

/// For one parameter. Both regressions depend on a point's rows only through their mean response,
/// and the adjustment keeps those rows in order. So they are fitted to the points, and a tally is a
/// bisection at each.
class TiedSpreadTallies {
 public:
  TiedSpreadTallies(const WeightedColumns& data, const RowsByPoint& rows, Index parameter)
      : x_(rows.size(), data.x.size()),
        responses_{Eigen::VectorXd::Zero(padded(std::ssize(rows)))},
        fitted_(rows.size()),
        origin_{data.y[parameter].origin} {
    Eigen::VectorXd weights(rows.size());
    for (const auto& [position, own] : rows) {
      const Index p = std::ssize(points_);
      Point& point = points_.emplace_back();
      x_.row(p) = to_vector(position);
      point.is_centre = (x_.row(p).array() == 0).all();
      point.weight = data.weights[own.front()];
      point.values = Eigen::ArrayXd::NullaryExpr(
          std::ssize(own), [&](Index i) { return data.y[parameter].values[own[i]] - origin_; });
      std::sort(point.values.begin(), point.values.end());
      point.mean = point.values.mean();
      point.squares = (point.values - point.mean).square().sum();
      weights[p] = point.weight * point.count();
      total_of_squares_ += point.weight * weights[p];
    }
    storage_.emplace(view(x_), view(Eigen::MatrixXd::Zero(x_.rows(), 1)), weights.data());
    columns_ = storage_.value().columns();
    columns_.y = {{responses_.data(), 0}};
    regression_.fit(columns_);
  }

  /// The tally of the row at x = 0 whose parameter has this value.
  Tally without(double value) {
    const double own = value - origin_;
    const double intercept = fit_means(own);
    fit_spreads(own);
    Tally tally{.total_of_squares = total_of_squares_};
    for (Index p = 0; p < x_.rows(); ++p) {
      const Point& point = points_[p];
      // The value that the adjustment moves to `own`.
      const double limit =
          point.is_centre ? own : fitted_[p] + (own - intercept) * std::exp(trend_at(p) / 2);
      const auto [first, last] = std::equal_range(point.values.begin(), point.values.end(), limit);
      tally.below += point.weight * static_cast<double>(first - point.values.begin());
      tally.above += point.weight * static_cast<double>(point.values.end() - last);
      tally.total += point.weight * point.count();
    }
    return tally;
  }

 private:
  struct Point {
    bool is_centre = false;
    double weight = 0;        // Of each row.
    Eigen::ArrayXd values{};  // Ascending, from the origin.
    double mean = 0;
    double squares = 0;  // About that mean.

    /// Without the row that is left out.
    double count() const { return static_cast<double>(values.size() - (is_centre ? 1 : 0)); }
    double mean_without(double own) const {
      return is_centre ? mean + (mean - own) / count() : mean;
    }
  };

  double trend_at(Index p) const { return x_.row(p).dot(regression_.slopes().col(0)); }

  /// Sets the fitted value at each point, and returns that at x = 0.
  double fit_means(double own) {
    for (Index p = 0; p < x_.rows(); ++p) responses_[p] = points_[p].mean_without(own);
    regression_.refit(columns_);
    const double intercept = regression_.intercept_from_origin(0);
    for (Index p = 0; p < x_.rows(); ++p) fitted_[p] = intercept + trend_at(p);
    return intercept;
  }

  /// Regresses the logs of the squared residuals, in units of their mean square.
  void fit_spreads(double own) {
    double squares = 0;
    for (Index p = 0; p < x_.rows(); ++p) {
      const Point& point = points_[p];
      const double offset = point.mean - fitted_[p];
      const double left_out = point.is_centre ? own - fitted_[p] : 0;
      squares += point.weight *
                 (point.squares + static_cast<double>(point.values.size()) * offset * offset -
                  left_out * left_out);
    }
    const double unit =
        std::max(squares / regression_.total_weight(), std::numeric_limits<double>::min());
    for (Index p = 0; p < x_.rows(); ++p) {
      const Point& point = points_[p];
      double sum = sum_of_logs(point.values.data(), point.values.size(), fitted_[p], 1 / unit);
      if (point.is_centre) sum -= sum_of_logs(&own, 1, fitted_[p], 1 / unit);
      responses_[p] = sum / point.count();
    }
    regression_.refit(columns_);
  }

  /// Of the scaled squared residuals. A product takes one logarithm for many.
  static double sum_of_logs(const double* values, Index count, double fitted, double scale) {
    constexpr int block = 8;
    constexpr double safe = 1e100;
    double sum = 0;
    double product = 1;
    const auto include = [&](const auto& some) {
      product *= ((some - fitted).square() * scale + least_squared_residual).prod();
      if (product > safe || product < 1 / safe) sum += std::log(std::exchange(product, 1));
    };
    Index i = 0;
    for (; i + block <= count; i += block)
      include(Eigen::Map<const Eigen::Array<double, block, 1>>{values + i});
    include(Eigen::Map<const Eigen::ArrayXd>{values + i, count - i});
    return sum + std::log(product);
  }

  std::vector<Point> points_;
  Eigen::MatrixXd x_;  // A row for each point.
  Eigen::VectorXd responses_;
  Eigen::VectorXd fitted_;
  double origin_;
  double total_of_squares_ = 0;
  std::optional<PaddedColumns> storage_;
  WeightedColumns columns_;
  LeastSquares regression_;
};

}  // namespace recal::detail
