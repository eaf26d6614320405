#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/abc/adjust/local_fit.hpp>
#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// Leave-one-out tallies of one parameter, for many rows with the same summaries, from one fit that
/// holds them all. The fit must be a linear regression, or none.
///
/// Such a row lies at x = 0, so leaving it out moves the slopes along one fixed direction, by the
/// usual formula for deleting a case. The adjusted values are sorted once. They move so little that
/// only those right beside the row's own value need a second look.
class TiedRowTallies {
 public:
  /// `own_weight` is the weight of each tied row in the fit. `is_adjusted` is false for a parameter
  /// that keeps its values.
  TiedRowTallies(LocalFit& fit, Index parameter, bool is_adjusted, double own_weight)
      : own_weight_{own_weight} {
    std::vector<double> direction(fit.data.x.size(), 0.0);
    if (fit.has_slopes && is_adjusted) {
      LeastSquares& regression = fit.regression;
      for (Index a = 0; a < std::ssize(direction); ++a) direction[a] = regression.mean(a);
      regression.solve_normal_equations(direction.data());
      double leverage = 1 / regression.total_weight();
      for (Index a = 0; a < std::ssize(direction); ++a)
        leverage += direction[a] * regression.mean(a);
      intercept_ = fit.data.y[parameter].origin + regression.intercept_from_origin(parameter);
      influence_ = own_weight / (1 - own_weight * leverage);
    }
    const Eigen::VectorXd adjusted = fit.adjusted(parameter);
    rows_.reserve(fit.rows);
    for (const auto& [value, i] : sorted_with_positions(adjusted.data(), fit.rows)) {
      const double weight = fit.data.weights[i];
      if (weight == 0) continue;
      double movement = 0;
      for (Index a = 0; a < std::ssize(direction); ++a)
        movement += direction[a] * fit.data.x[a].values[i];
      rows_.push_back({value, movement, weight, total_});
      largest_movement_ = std::max(largest_movement_, std::abs(movement));
      total_ += weight;
      total_of_squares_ += weight * weight;
    }
  }

  /// The tally of the tied row whose parameter has this value.
  Tally without(double own) const {
    const double step = influence_ * (own - intercept_);
    const double margin = std::abs(step) * largest_movement_;
    const auto first = std::partition_point(
        rows_.begin(), rows_.end(), [&](const Row& row) { return row.value < own - margin; });
    const auto last = std::partition_point(
        first, rows_.end(), [&](const Row& row) { return row.value <= own + margin; });
    const auto weight_before = [&](auto row) { return row == rows_.end() ? total_ : row->before; };
    double below = weight_before(first);
    double above = total_ - weight_before(last);
    double tied = last - first == 1 ? own_weight_ : weight_before(last) - below;
    if (margin > 0) {
      tied = 0;
      for (auto row = first; row != last; ++row) {
        const double shortfall = (own - row->value) + step * row->movement;
        (shortfall > 0 ? below : shortfall < 0 ? above : tied) += row->weight;
      }
    }
    return {below, above, below + above + (tied - own_weight_),
            total_of_squares_ - own_weight_ * own_weight_};
  }

 private:
  struct Row {
    double value;     // Adjusted by the fit that holds all rows.
    double movement;  // How far the value falls for a unit step of the slopes.
    double weight;
    double before;  // The weight of the rows sorted before it.
  };

  std::vector<Row> rows_;
  double own_weight_;
  double intercept_ = 0;
  double influence_ = 0;  // The slopes' step for a unit residual.
  double largest_movement_ = 0;
  double total_ = 0;
  double total_of_squares_ = 0;
};

}  // namespace recal::detail
