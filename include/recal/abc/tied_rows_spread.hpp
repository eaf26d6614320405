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
      x_.row(p) = to_vector(position);
      Eigen::ArrayXd values = VectorView{data.y[parameter].values, data.size}(own);
      std::sort(values.begin(), values.end());
      if ((x_.row(p).array() == 0).all()) {
        centre_ = p;
        tied_ = values;
        values = tied_.tail(tied_.size() - 1);
      }
      Point& point = points_.emplace_back(Point{data.weights[own.front()], values - origin_});
      point.summarise();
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
    const auto [first_tie, last_tie] = std::equal_range(tied_.begin(), tied_.end(), value);
    const Index before = first_tie - tied_.begin();
    Point& centre = points_[centre_];
    centre.values.head(before) = tied_.head(before) - origin_;
    centre.values.tail(tied_.size() - 1 - before) = tied_.tail(tied_.size() - 1 - before) - origin_;
    centre.summarise();
    const double residual = (value - origin_) - fit_means();
    fit_spreads();

    Tally tally{.total_of_squares = total_of_squares_};
    for (Index p = 0; p < x_.rows(); ++p) {
      const Point& point = points_[p];
      // The adjustment moves this to the row's value. It leaves the rows at x = 0 as they are.
      const double limit = fitted_[p] + residual * std::exp(trend_at(p) / 2);
      const auto [first, last] = std::equal_range(point.values.begin(), point.values.end(), limit);
      const Index below = p == centre_ ? before : first - point.values.begin();
      const Index above = p == centre_ ? tied_.end() - last_tie : point.values.end() - last;
      tally.below += point.weight * static_cast<double>(below);
      tally.above += point.weight * static_cast<double>(above);
      tally.total += point.weight * point.count();
    }
    return tally;
  }

 private:
  struct Point {
    double weight;          // Of each row.
    Eigen::ArrayXd values;  // Ascending, from the origin, and without the row that is left out.
    double mean = 0;
    double squares = 0;  // About that mean.

    double count() const { return static_cast<double>(values.size()); }

    void summarise() {
      mean = values.mean();
      squares = (values - mean).square().sum();
    }
  };

  double trend_at(Index p) const { return x_.row(p).dot(regression_.slopes().col(0)); }

  /// Sets the fitted value at each point, and returns that at x = 0.
  double fit_means() {
    for (Index p = 0; p < x_.rows(); ++p) responses_[p] = points_[p].mean;
    regression_.refit(columns_);
    const double intercept = regression_.intercept_from_origin(0);
    for (Index p = 0; p < x_.rows(); ++p) fitted_[p] = intercept + trend_at(p);
    return intercept;
  }

  /// Regresses the logs of the squared residuals, in units of their mean square.
  void fit_spreads() {
    double squares = 0;
    for (Index p = 0; p < x_.rows(); ++p) {
      const Point& point = points_[p];
      const double offset = point.mean - fitted_[p];
      squares += point.weight * (point.squares + point.count() * offset * offset);
    }
    const double unit =
        std::max(squares / regression_.total_weight(), std::numeric_limits<double>::min());
    for (Index p = 0; p < x_.rows(); ++p)
      responses_[p] = sum_of_logs(points_[p].values, fitted_[p], 1 / unit) / points_[p].count();
    regression_.refit(columns_);
  }

  /// The sum of the logs of the scaled squared residuals. A product takes one logarithm for many.
  static double sum_of_logs(const Eigen::ArrayXd& values, double fitted, double scale) {
    constexpr int block = 8;
    constexpr double safe = 1e100;
    double sum = 0;
    double product = 1;
    const auto include = [&](const auto& some) {
      product *= ((some - fitted).square() * scale + least_squared_residual).prod();
      if (product > safe || product < 1 / safe) sum += std::log(std::exchange(product, 1));
    };
    Index i = 0;
    for (; i + block <= values.size(); i += block) include(values.segment<block>(i));
    include(values.tail(values.size() - i));
    return sum + std::log(product);
  }

  std::vector<Point> points_;
  Index centre_ = 0;     // The point at x = 0.
  Eigen::ArrayXd tied_;  // All of its values, ascending.
  Eigen::MatrixXd x_;    // A row for each point.
  Eigen::VectorXd responses_;
  Eigen::VectorXd fitted_;
  double origin_;
  double total_of_squares_ = 0;
  std::optional<PaddedColumns> storage_;
  WeightedColumns columns_;
  LeastSquares regression_;
};

}  // namespace recal::detail
