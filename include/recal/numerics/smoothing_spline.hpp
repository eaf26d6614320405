#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/numerics/band_matrix.hpp>
#include <recal/numerics/spline_knots.hpp>
#include <recal/types.hpp>

namespace recal {

/// The choices of a SmoothingSpline.
struct SplineOptions {
  Eigen::VectorXd weights{};  ///< Positive; equal when empty.
  /// Not negative. Chosen by generalised cross-validation when unset.
  std::optional<double> penalty{};
};

/// The cubic spline f that minimises the sum of w (y - f(x))² plus penalty × the integral of f''²,
/// with weights scaled to a mean of 1. Up to 200 distinct x are all knots, which is the exact
/// smoothing spline; beyond that, 200 of their quantiles are, so the cost is linear in the rows. It
/// continues as a straight line outside the data.
class SmoothingSpline {
 public:
  /// Fits y on x. Throws an Error unless there are at least 4 points, all finite and of positive
  /// weight, with at least two different x.
  SmoothingSpline(const Eigen::Ref<const Eigen::VectorXd>& x,
                  const Eigen::Ref<const Eigen::VectorXd>& y, const SplineOptions& options = {}) {
    const Index rows = x.size();
    Eigen::VectorXd weights = options.weights;
    if (weights.size() == 0) weights.setOnes(rows);
    check(x, y, weights, options.penalty.value_or(0));
    weights /= weights.mean();
    place_knots(x.data(), rows);
    centre_ = y.mean();
    const Equations equations = normal_equations(x.data(), y.data(), weights);
    const double cube = width_ * width_ * width_;
    const double penalty = options.penalty ? affordable_penalty(equations, *options.penalty / cube)
                                           : choose_penalty(equations, weights);
    if (!std::isfinite(fit(equations, penalty)))
      throw Error{"the spline cannot be fitted with this penalty"};
    penalty_ = options.penalty.value_or(penalty * cube);
    double squares = 0;
    for (Index i = 0; i < rows; ++i) squares += weights[i] * std::pow(y[i] - (*this)(x[i]), 2);
    residual_sd_ = std::sqrt(squares / static_cast<double>(rows - 1));
  }

  /// The fitted value at any x.
  double operator()(double x) const {
    const double position = (x - lowest_) / width_;
    const double inside = std::clamp(position, 0.0, 1.0);
    const Index first = interval_of(inside);
    const auto combine = [&](int derivative) {
      const Four values = basis(first, inside, derivative);
      return std::inner_product(values.begin(), values.end(), coefficients_.begin() + first, 0.0);
    };
    return centre_ + combine(0) + (position == inside ? 0 : (position - inside) * combine(1));
  }

  /// The weighted standard deviation of the residuals, with the divisor n - 1.
  double residual_sd() const { return residual_sd_; }
  /// The trace of the smoother matrix: 2 for a straight line.
  double degrees_of_freedom() const { return degrees_of_freedom_; }
  /// The penalty that was given or chosen.
  double penalty() const { return penalty_; }

 private:
  using Four = std::array<double, 4>;

  struct Equations {
    detail::BandMatrix gram;
    detail::BandMatrix roughness;
    std::vector<double> right;
    double squares = 0;
  };

  static void check(const Eigen::Ref<const Eigen::VectorXd>& x,
                    const Eigen::Ref<const Eigen::VectorXd>& y, const Eigen::VectorXd& weights,
                    double penalty) {
    if (y.size() != x.size() || weights.size() != x.size() || x.size() < 4) {
      throw Error{detail::concat(
          "a spline needs at least 4 points with equally many x, y and weights, not ", x.size(),
          ", ", y.size(), " and ", weights.size())};
    }
    if (!(penalty >= 0)) throw Error{"a spline's penalty cannot be negative"};
    for (Index i = 0; i < x.size(); ++i) {
      if (std::isfinite(x[i]) && std::isfinite(y[i]) && std::isfinite(weights[i]) && weights[i] > 0)
        continue;
      throw Error{detail::concat("point ", i + 1,
                                 " of the spline is not finite or has no positive weight")};
    }
  }

  /// Places the knots on x mapped to [0, 1], with the end knots repeated four times.
  void place_knots(const double* x, Index rows) {
    const auto [lowest, highest] = std::minmax_element(x, x + rows);
    lowest_ = *lowest;
    width_ = *highest - *lowest;
    if (!(width_ > 0 && std::isfinite(width_)))
      throw Error{"a spline needs at least two different x"};
    knots_.assign(3, 0.0);
    for (const double knot : detail::spline_knots({x, x + rows}, lowest_, width_))
      knots_.push_back(knot);
    knots_.insert(knots_.end(), 4, 1.0);
  }

  /// The knot interval that holds a position. It is also the index of the first of the four basis
  /// functions that are not 0 there.
  Index interval_of(double position) const {
    return std::upper_bound(knots_.begin() + 4, knots_.end() - 4, position) - knots_.begin() - 4;
  }

  /// De Boor's recursion; its last steps differentiate instead of raising the degree.
  Four basis(Index first, double position, int derivative) const {
    Four values{1, 0, 0, 0};
    for (int degree = 1; degree <= 3; ++degree) {
      const bool differentiate = degree > 3 - derivative;
      double carried = 0;
      for (int r = 0; r < degree; ++r) {
        const double left = knots_[first + 4 + r - degree];
        const double right = knots_[first + 4 + r];
        const double share = values[r] / (right - left);
        values[r] = carried + share * (differentiate ? -degree : right - position);
        carried = share * (differentiate ? degree : position - left);
      }
      values[degree] = carried;
    }
    return values;
  }

  static void add_outer_product(detail::BandMatrix& matrix, Index first, const Four& values,
                                double weight) {
    for (int r = 0; r < 4; ++r) {
      for (int c = r; c < 4; ++c) matrix[first + r][c - r] += weight * values[r] * values[c];
    }
  }

  Equations normal_equations(const double* x, const double* y,
                             const Eigen::VectorXd& weights) const {
    const std::size_t size = knots_.size() - 4;
    Equations equations{detail::BandMatrix(size), detail::BandMatrix(size),
                        std::vector<double>(size)};
    for (Index i = 0; i < weights.size(); ++i) {
      const double position = (x[i] - lowest_) / width_;
      const Index first = interval_of(position);
      const Four values = basis(first, position, 0);
      add_outer_product(equations.gram, first, values, weights[i]);
      for (int r = 0; r < 4; ++r)
        equations.right[first + r] += weights[i] * values[r] * (y[i] - centre_);
      equations.squares += weights[i] * (y[i] - centre_) * (y[i] - centre_);
    }
    // Second derivatives are linear, so two Gauss points integrate their products exactly.
    for (Index first = 0; first + 3 < std::ssize(equations.gram); ++first) {
      const double half = (knots_[first + 4] - knots_[first + 3]) / 2;
      for (const double node : {1 - std::numbers::inv_sqrt3, 1 + std::numbers::inv_sqrt3}) {
        add_outer_product(equations.roughness, first,
                          basis(first, knots_[first + 3] + half * node, 2), half);
      }
    }
    return equations;
  }

  /// Sets the coefficients and returns the residual sum of squares; NaN where rounding defeats the
  /// fit.
  double fit(const Equations& equations, double penalty) {
    detail::BandMatrix system = equations.gram;
    for (std::size_t i = 0; i < system.size(); ++i) {
      for (int b = 0; b < 4; ++b) system[i][b] += penalty * equations.roughness[i][b];
    }
    if (!detail::factorise_bands(system)) return NAN;
    coefficients_ = detail::solve_bands(system, equations.right);
    degrees_of_freedom_ = detail::trace_of_product(detail::inverse_bands(system), equations.gram);
    double squares = equations.squares;
    for (std::size_t i = 0; i < system.size(); ++i) {
      squares -= 2 * coefficients_[i] * equations.right[i];
      for (std::size_t b = 0; b < 4 && i + b < system.size(); ++b) {
        squares +=
            (b == 0 ? 1 : 2) * coefficients_[i] * equations.gram[i][b] * coefficients_[i + b];
      }
    }
    return std::max(squares, 0.0);
  }

  /// The smallest penalty worth trying. Any less smooths nowhere, and leaves the system as good as
  /// singular where x has few values.
  static double least_penalty(const Equations& equations) {
    double stiffest = 0;
    for (std::size_t i = 0; i < equations.gram.size(); ++i)
      stiffest = std::max(stiffest, equations.roughness[i][0] / (equations.gram[i][0] + 1));
    constexpr double negligible = 1e-5;  // Penalty over data, for the stiffest basis function.
    return negligible / stiffest;
  }

  /// Once the spline is a straight line, more penalty adds nothing but rounding error.
  double affordable_penalty(const Equations& equations, double wanted) {
    // In degrees of freedom, of which a straight line has 2. Fewer can only come from rounding.
    constexpr double straight = 2.0001;
    constexpr double spoilt = 1.9999;
    constexpr double nearly_straight = 2.5;
    double penalty = std::min(wanted, least_penalty(equations));
    for (double freedom = detail::infinity; penalty < wanted && freedom > straight;) {
      const double next = std::min(wanted, 2 * penalty);
      const bool is_straighter = !std::isnan(fit(equations, next)) &&
                                 degrees_of_freedom_ < freedom && degrees_of_freedom_ > spoilt;
      if (!is_straighter && freedom < nearly_straight) break;
      if (is_straighter) freedom = degrees_of_freedom_;
      penalty = next;
    }
    return penalty;
  }

  /// Minimises generalised cross-validation on a grid, because it often has several local minima.
  /// The grid runs from interpolation up to a straight line.
  double choose_penalty(const Equations& equations, const Eigen::VectorXd& weights) {
    const double size = weights.sum() * weights.sum() / weights.squaredNorm();
    const double least = least_penalty(equations);
    double best_score = detail::infinity;
    double best = 1;
    // The penalties run from 1e-22 to 10 times the total weight.
    constexpr double steps_per_decade = 20;
    constexpr int first_step = -440;
    constexpr int last_step = 20;
    // A fit with nearly a degree of freedom for each row interpolates, and its score means nothing.
    constexpr double most_degrees_per_row = 0.9;
    // A straight line has 2 degrees of freedom. Fewer can only come from rounding.
    constexpr double straight = 2.001;
    constexpr double spoilt = 1.999;
    for (int step = first_step; step <= last_step; ++step) {
      const double penalty = weights.sum() * std::pow(10.0, step / steps_per_decade);
      const double squares = penalty < least ? NAN : fit(equations, penalty);
      if (std::isnan(squares) || degrees_of_freedom_ > most_degrees_per_row * size ||
          degrees_of_freedom_ < spoilt)
        continue;
      const double score = squares / std::pow(1 - degrees_of_freedom_ / size, 2);
      if (score <= best_score) {
        best_score = score;
        best = penalty;
      }
      if (degrees_of_freedom_ < straight) break;
    }
    return best;
  }

  double lowest_ = 0;
  double width_ = 1;
  double centre_ = 0;
  std::vector<double> knots_;
  std::vector<double> coefficients_;
  double penalty_ = 0;
  double degrees_of_freedom_ = 0;
  double residual_sd_ = 0;
};

}  // namespace recal
