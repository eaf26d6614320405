#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include <recal/posterior/weighted_sample.hpp>
#include <recal/prior/bounds.hpp>

// Kernel density estimates on a grid of equal cells, in one or two dimensions.
namespace recal::detail {

/// The range that holds next to all of a parameter's draws, or a small one round a constant. It
/// ends at a bound if the draws reach that.
inline Bounds range_to_draw(const WeightedSample& sample, Index j, const Bounds& bounds = {}) {
  const WeightedQuantiles quantile = quantiles_of(sample, j);
  const double bulk = quantile(0.975) - quantile(0.025);
  // A heavy tail would leave no room for the rest.
  Bounds range{std::max(quantile(0.001), quantile(0.025) - bulk),
               std::min(quantile(0.999), quantile(0.975) + bulk)};
  if (bulk == 0) range = {quantile(0), quantile(1)};
  const double width = range.upper - range.lower;
  const double margin = width > 0 ? width / 10 : std::max(1.0, std::abs(range.lower)) / 10;
  if (width == 0) return {range.lower - margin, range.upper + margin};
  return {std::max(bounds.lower, range.lower - margin),
          std::min(bounds.upper, range.upper + margin)};
}

/// Spreads each cell's mass by a normal kernel with these standard deviations, in cells. What would
/// leave the grid is reflected, so that a density stays level up to a bound.
inline Eigen::ArrayXXd spread_over_cells(const Eigen::ArrayXXd& mass, double x_sd, double y_sd,
                                         double correlation) {
  const auto reflected = [](Index i, Index size) {
    return i < 0 ? -1 - i : i >= size ? 2 * size - 1 - i : i;
  };
  const Index x_reach = std::min(mass.rows() - 1, static_cast<Index>(3 * x_sd + 1));
  const Index y_reach = std::min(mass.cols() - 1, static_cast<Index>(3 * y_sd + 1));
  Eigen::ArrayXXd result = Eigen::ArrayXXd::Zero(mass.rows(), mass.cols());
  for (Index dy = -y_reach; dy <= y_reach; ++dy) {
    for (Index dx = -x_reach; dx <= x_reach; ++dx) {
      const double u = static_cast<double>(dx) / x_sd;
      const double v = static_cast<double>(dy) / y_sd;
      const double square =
          (u * u - 2 * correlation * u * v + v * v) / (1 - correlation * correlation);
      const double weight = square < 12 ? std::exp(-square / 2) : 0;
      for (Index y = 0; y < mass.cols() && weight > 0; ++y) {
        for (Index x = 0; x < mass.rows(); ++x)
          result(reflected(x + dx, mass.rows()), reflected(y + dy, mass.cols())) +=
              weight * mass(x, y);
      }
    }
  }
  return result.sum() > 0 ? result * (mass.sum() / result.sum()) : result;
}

/// One axis of a grid.
struct GridAxis {
  Index parameter = 0;
  Bounds range{};
  Index cells = 1;

  double cell_width() const { return (range.upper - range.lower) / static_cast<double>(cells); }

  /// -1 outside the range. An axis of one cell takes any value.
  Index cell_of(double value) const {
    if (cells == 1) return 0;
    if (value < range.lower || value > range.upper) return -1;
    return std::min(cells - 1, static_cast<Index>((value - range.lower) / cell_width()));
  }
};

/// The probability of each cell. The bandwidth is chosen by cross-validation: a rule of thumb would
/// make a flat density wavy, and blur narrow modes. Leave `y` out for one dimension.
inline Eigen::ArrayXXd smoothed_cells(const WeightedSample& sample, const GridAxis& x,
                                      const GridAxis& y = {}) {
  constexpr double least_sd = 0.6;  // In cells.
  const Eigen::ArrayXXd empty = Eigen::ArrayXXd::Zero(x.cells, y.cells);
  std::array halves{empty, empty};
  Eigen::MatrixXd cells(sample.size(), 2);
  Eigen::VectorXd weights = sample.weights();
  for (Index i = 0; i < sample.size(); ++i) {
    const Index row = x.cell_of(sample.values()(i, x.parameter));
    const Index column = y.cell_of(sample.values()(i, y.parameter));
    cells.row(i) << static_cast<double>(row), static_cast<double>(column);
    if (row < 0 || column < 0) {
      weights[i] = 0;
    } else {
      halves.at(2 * i / sample.size())(row, column) += weights[i];
    }
  }
  if (weights.sum() == 0) return halves[0];
  const WeightedSample inside{std::move(cells), {.weights = std::move(weights)}};
  const Eigen::MatrixXd covariance = inside.covariance();
  const auto spread = [&](const Eigen::ArrayXXd& mass, double factor) {
    const double x_sd = std::hypot(least_sd, factor * std::sqrt(covariance(0, 0)));
    const double y_sd = std::hypot(least_sd, factor * std::sqrt(covariance(1, 1)));
    return spread_over_cells(mass, x_sd, y_sd, factor * factor * covariance(0, 1) / (x_sd * y_sd));
  };
  // The squared error, but for a constant. Of bandwidths that noise cannot tell apart, the widest
  // is taken.
  const double noise = std::min(0.1, (y.cells > 1 ? 30 : 12) / inside.effective_size());
  double chosen = 0;
  double least = infinity;
  for (int step = 0; step < (y.cells > 1 ? 5 : 9); ++step) {
    const double factor = 0.04 * std::pow(y.cells > 1 ? 1.8 : 1.6, step);
    const Eigen::ArrayXXd first = spread(halves[0], factor);
    const Eigen::ArrayXXd second = spread(halves[1], factor);
    // Each half has twice the variance of the whole, of which half is taken off again.
    const double error =
        ((first + second).square() / 2 - 2 * (first * halves[1] + second * halves[0])).sum();
    least = std::min(least, error);
    if (error <= least + noise * std::abs(least)) chosen = factor;
  }
  return spread(halves[0] + halves[1], chosen);
}

/// Points to join.
struct Curve {
  std::vector<double> x{};
  std::vector<double> y{};
};

/// A parameter's density within a range, falling to 0 at both ends of that.
inline Curve density_curve(const WeightedSample& sample, Index j, const Bounds& range) {
  const GridAxis axis{.parameter = j, .range = range, .cells = 120};
  const Eigen::ArrayXd heights = smoothed_cells(sample, axis).col(0) / axis.cell_width();
  Curve curve{{range.lower, range.lower}, {0, heights[0]}};
  for (Index i = 0; i < axis.cells; ++i) {
    curve.x.push_back(range.lower + (static_cast<double>(i) + 0.5) * axis.cell_width());
    curve.y.push_back(heights[i]);
  }
  curve.x.insert(curve.x.end(), 2, range.upper);
  curve.y.insert(curve.y.end(), {curve.y.back(), 0});
  return curve;
}

}  // namespace recal::detail
