#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include <recal/detail/text.hpp>
#include <recal/stats/cholesky.hpp>

namespace recal::detail {

/// Maximises a smooth function of a few variables by Newton's method on central differences, damped
/// where the curvature is wrong and halved where a step overshoots. The function may be NaN or
/// -infinity where it is undefined. Throws FitError unless it ends at a strict interior maximum.
class NewtonAscent {
 public:
  using Function = std::function<double(const Eigen::VectorXd&)>;

  NewtonAscent(Function function, Eigen::VectorXd start, int most_iterations)
      : function_{std::move(function)},
        point_{std::move(start)},
        size_{point_.size()},
        spacing_(size_),
        gradient_(size_),
        curvature_(size_, size_) {
    value_ = function_(point_);
    if (!std::isfinite(value_))
      throw FitError{concat("the log density is ", value_, " at the start")};
    for (Index j = 0; j < size_; ++j) spacing_[j] = 1e-3 * std::max(1.0, std::abs(point_[j]));
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      differentiate();
      if (step()) return;
    }
    throw FitError{concat("no mode was found in ", most_iterations,
                          " iterations; it may lie on a bound or at infinity")};
  }

  const Eigen::VectorXd& maximum() const { return point_; }

  /// The inverse of the negated Hessian at the maximum.
  Eigen::MatrixXd covariance() {
    Eigen::MatrixXd inverse = Eigen::MatrixXd::Zero(size_, size_);
    for (Index j = 0; j < size_; ++j) {
      inverse(j, j) = 1;
      factor_.solve(&inverse(0, j));
    }
    return inverse;
  }

 private:
  double change(Index j, Index l, double sign) {
    trial_ = point_;
    trial_[j] += sign * spacing_[j];
    if (l != j) trial_[l] += sign * spacing_[l];
    return function_(trial_) - value_;
  }

  /// A second difference far above rounding error, but still local.
  double wanted_difference() const { return 1e-6 * std::sqrt(std::max(1.0, std::abs(value_))); }

  /// Each spacing is tuned to the wanted difference, so the parameters' units hardly matter.
  void differentiate() {
    const double wanted = wanted_difference();
    for (Index j = 0; j < size_; ++j) {
      for (int attempt = 0;; ++attempt) {
        const double up = change(j, j, 1);
        const double down = change(j, j, -1);
        gradient_[j] = (up - down) / (2 * spacing_[j]);
        curvature_(j, j) = -(up + down) / (spacing_[j] * spacing_[j]);
        const double ratio = std::isfinite(up + down) ? std::abs(up + down) / wanted : 1e4;
        const double widest = 0.1 * std::max(1.0, std::abs(point_[j]));
        if ((ratio < 30 && (ratio > 0.03 || spacing_[j] >= widest)) || attempt == 12) break;
        spacing_[j] = std::min(widest, spacing_[j] / std::sqrt(std::clamp(ratio, 1e-4, 1e6)));
      }
    }
    for (Index j = 0; j < size_; ++j) {
      for (Index l = 0; l <= j; ++l) {
        if (l < j) {
          const double along_axes = curvature_(j, j) * spacing_[j] * spacing_[j] +
                                    curvature_(l, l) * spacing_[l] * spacing_[l];
          curvature_(j, l) = curvature_(l, j) =
              -(change(j, l, 1) + change(j, l, -1) + along_axes) / (2 * spacing_[j] * spacing_[l]);
        }
        if (!std::isfinite(curvature_(j, l)))
          throw FitError{"the search ended at the edge of the log density's domain"};
      }
    }
  }

  /// Returns whether the curvature was positive definite as it stood.
  bool factorise_with_damping() {
    factor_.factorise(curvature_);
    if (factor_.rank() == size_) return true;
    for (int power = -3; factor_.rank() < size_; ++power) {
      if (power > 30) throw FitError{"the log density's curvature is degenerate"};
      Eigen::MatrixXd damped = curvature_;
      for (Index j = 0; j < size_; ++j) {
        const double scale = std::abs(curvature_(j, j)) +
                             std::abs(gradient_[j]) / std::max(1.0, std::abs(point_[j])) + 1e-100;
        damped(j, j) += std::pow(4.0, power) * scale;
      }
      factor_.factorise(damped);
    }
    return false;
  }

  /// Rounding can pass for curvature along a ridge, and so can a kink. True curvature predicts the
  /// fall at another spacing, in the directions that give each variable its variance.
  void confirm_curvature() {
    const Eigen::MatrixXd inverse = covariance();
    double measured = wanted_difference();  // Beside a kink, no spacing may have given that one.
    for (Index j = 0; j < size_; ++j)
      measured = std::max(measured, curvature_(j, j) * spacing_[j] * spacing_[j]);
    for (Index j = 0; j < size_; ++j) {
      const auto share_found = [&](double fall) {
        const Eigen::VectorXd offset = inverse.col(j) * std::sqrt(fall / inverse(j, j));
        return (2 * value_ - function_(point_ + offset) - function_(point_ - offset)) / fall;
      };
      double share = share_found(std::min(1.0, 100 * measured));
      // Too steep a fall may only mean that the probe has left a narrow, curved ridge.
      if (!(share < 2)) share = share_found(wanted_difference() / 1000);
      if (!(share > 0.5 && share < 2))
        throw FitError{
            "the log density is not quadratic at its mode: it has a flat direction or a kink"};
    }
  }

  /// Returns whether the maximum is reached.
  bool step() {
    const bool is_concave = factorise_with_damping();
    direction_ = gradient_;
    factor_.solve(direction_.data());
    const double gain = direction_.dot(gradient_);  // The squared length, in standard deviations.
    double relative_length = 0;
    for (Index j = 0; j < size_; ++j)
      relative_length =
          std::max(relative_length, std::abs(direction_[j]) / std::max(1.0, std::abs(point_[j])));
    // On the way to a supremum at infinity the gain vanishes too, but the steps do not.
    if (is_concave && gain < 1e-10 * std::max(1.0, 1e-3 * std::abs(value_)) &&
        relative_length < 1e-3) {
      confirm_curvature();
      point_ += direction_;
      return true;
    }
    double length = std::min(1.0, 4 / relative_length);
    for (int halving = 0; halving < 40; ++halving, length /= 2) {
      trial_ = point_ + length * direction_;
      const double value = function_(trial_);
      if (!(value > value_ && std::isfinite(value))) continue;
      point_.swap(trial_);
      value_ = value;
      return false;
    }
    throw FitError{
        "the log density has no strict mode here: it is flat, noisy, or highest on a bound"};
  }

  Function function_;
  Eigen::VectorXd point_;
  Index size_;
  double value_ = 0;
  Eigen::VectorXd spacing_;
  Eigen::VectorXd gradient_;
  Eigen::MatrixXd curvature_;
  Eigen::VectorXd direction_;
  Eigen::VectorXd trial_;
  PivotedCholesky factor_;
};

}  // namespace recal::detail
