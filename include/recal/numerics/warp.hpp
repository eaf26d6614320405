#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <vector>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// An increasing change of scale that tames a skewed or heavy-tailed column.
struct Warp {
  /// Functions of u = (x - origin) / unit. `log` and `soft_log` need u > 0; the latter is
  /// log(exp(u) - 1), which is the log near 0 and a straight line far from it. `root` is sqrt(1 +
  /// u), mirrored below 0.
  enum class Shape { line, log, soft_log, asinh, root };

  Shape shape = Shape::line;
  double origin = 0;
  double unit = 1;  ///< Negative for a column that lies below its origin.

  double operator()(double x) const {
    const double u = (x - origin) / unit;
    switch (shape) {
      case Shape::log:
        return sign() * std::log(u);
      case Shape::soft_log:
        return sign() * (u + std::log(-std::expm1(-u)));
      case Shape::asinh:
        return sign() * std::asinh(u);
      case Shape::root:
        return sign() * std::copysign(std::sqrt(1 + std::abs(u)) - 1, u);
      default:
        return sign() * u;
    }
  }

  double inverse(double warped) const {
    const double y = sign() * warped;
    switch (shape) {
      case Shape::log:
        return origin + unit * std::exp(y);
      case Shape::soft_log:
        return origin + unit * (std::max(y, 0.0) + std::log1p(std::exp(-std::abs(y))));
      case Shape::asinh:
        return origin + unit * std::sinh(y);
      case Shape::root:
        return origin + unit * y * (2 + std::abs(y));
      default:
        return origin + unit * y;
    }
  }

  double log_slope(double x) const {
    const double u = (x - origin) / unit;
    const double run = shape == Shape::log        ? u
                       : shape == Shape::soft_log ? -std::expm1(-u)
                       : shape == Shape::asinh    ? std::hypot(1.0, u)
                       : shape == Shape::root     ? 2 * std::sqrt(1 + std::abs(u))
                                                  : 1;
    return -std::log(run) - std::log(std::abs(unit));
  }

 private:
  double sign() const { return unit < 0 ? -1 : 1; }
};

/// A column's quantiles beside those of a normal distribution, to judge changes of scale by.
class NormalPlot {
 public:
  /// `sorted` ascends.
  explicit NormalPlot(std::span<const double> sorted) {
    constexpr Index most_points = 128;
    const Index size = std::ssize(sorted);
    const Index points = std::min(size, most_points);
    for (Index i = 0; i < points; ++i) {
      values_.push_back(sorted[(2 * i + 1) * size / (2 * points)]);
      const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), values_.back());
      const auto middle = static_cast<double>((first - sorted.begin()) + (last - sorted.begin()));
      scores_.push_back(normal_score(logit(middle / static_cast<double>(2 * size))));
    }
  }

  /// The share of the normal scores' variance that a line in map(x) leaves unexplained.
  double misfit(const std::function<double(double)>& map) const {
    Eigen::VectorXd mapped(values_.size());
    std::transform(values_.begin(), values_.end(), mapped.data(), map);
    const VectorView raw_scores{scores_.data(), mapped.size()};
    const Eigen::VectorXd scores = raw_scores.array() - raw_scores.mean();
    mapped.array() -= mapped.mean();
    const double product = mapped.dot(scores);
    const double explained = product * product / (mapped.squaredNorm() * scores.squaredNorm());
    return std::isfinite(explained) ? 1 - explained : 1;
  }

 private:
  std::vector<double> values_;
  std::vector<double> scores_;
};

/// The spread of the bulk of an ascending column, as a normal's standard deviation. Where most
/// values are equal, wider and wider ranges are tried. It is 0 only for a constant.
inline double bulk_spread(std::span<const double> sorted) {
  for (const double tail : {0.25, 0.05, 0.01}) {
    const double range = at_level(sorted, 1 - tail) - at_level(sorted, tail);
    if (range > 0) return tail == 0.25 ? range / 1.349 : range / 3;
  }
  return (sorted.back() - sorted.front()) / 3;
}

/// The candidate under which the column looks most normal. The first stands unless another is
/// clearly better, since a needless warp bends relations that were linear.
inline Warp most_normal(const std::vector<Warp>& candidates,
                        const std::function<double(const Warp&)>& misfit) {
  constexpr double negligible_misfit = 0.003;
  Warp best = candidates.front();
  double smallest = 0.7 * misfit(best) - negligible_misfit;
  for (const Warp& candidate : candidates) {
    const double value = misfit(candidate);
    if (value >= smallest) continue;
    smallest = value;
    best = candidate;
  }
  return best;
}

}  // namespace recal::detail
