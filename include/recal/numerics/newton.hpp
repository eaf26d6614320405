#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include <recal/detail/text.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// Maximises a smooth function of a few variables by Newton's method on central differences. The
/// function may be NaN or -infinity where it is undefined. Throws FitError unless it ends at a
/// strict interior maximum.
///
/// Differences are taken along step vectors, called probes here, which are turned to the principal
/// axes of the curvature and stretched to its scale. Along fixed axes, strong correlation (an
/// uncentred covariate, say) would drown the weakest curvature in the error of the strongest.
class NewtonAscent {
 public:
  using Function = std::function<double(const Eigen::VectorXd&)>;

  NewtonAscent(Function function, Eigen::VectorXd start, int most_iterations)
      : function_{std::move(function)},
        point_{std::move(start)},
        size_{point_.size()},
        probes_{Eigen::MatrixXd::Zero(size_, size_)},
        gradient_(size_),
        curvature_(size_, size_),
        step_(size_),
        trial_(size_) {
    value_ = function_(point_);
    if (!std::isfinite(value_))
      throw FitError{concat("the log density is ", value_, " at the start")};
    constexpr double first_probe = 1e-3;  // Relative to the point or to 1.
    for (Index j = 0; j < size_; ++j)
      probes_(j, j) = first_probe * std::max(1.0, std::abs(point_[j]));
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      differentiate();
      turn_to_principal_axes();
      if (advance()) return;
    }
    throw FitError{concat("no mode was found in ", most_iterations,
                          " iterations; it may lie on a bound or at infinity")};
  }

  const Eigen::VectorXd& maximum() const { return point_; }

  /// The inverse of the negated Hessian at the maximum.
  Eigen::MatrixXd covariance() const {
    Eigen::MatrixXd inverse = Eigen::MatrixXd::Zero(size_, size_);
    for (Index p = 0; p < size_; ++p) {
      for (Index j = 0; j < size_; ++j) {
        for (Index l = 0; l < size_; ++l)
          inverse(j, l) += probes_(j, p) * probes_(l, p) / curvature_(p, p);
      }
    }
    return inverse;
  }

 private:
  static constexpr double first_reach = 4;  // The longest step, relative to the point or to 1.

  /// The change at `length` times the sum of two probes, or of one if they are the same.
  double change(Index p, Index q, double length) {
    for (Index j = 0; j < size_; ++j)
      trial_[j] = point_[j] + length * (probes_(j, p) + (q != p ? probes_(j, q) : 0));
    return function_(trial_) - value_;
  }

  /// A second difference far above rounding error, but still local.
  double wanted_difference() const { return 1e-6 * std::sqrt(std::max(1.0, std::abs(value_))); }

  double relative_length(Index p) const {
    double length = 0;
    for (Index j = 0; j < size_; ++j)
      length = std::max(length, std::abs(probes_(j, p)) / std::max(1.0, std::abs(point_[j])));
    return length;
  }

  /// Stretches a probe until it finds the wanted difference, so that units do not matter.
  void tune(Index p) {
    // `ratio` is the second difference over the wanted one; it grows as the probe's length squared.
    constexpr double least_good_ratio = 0.03;
    constexpr double most_good_ratio = 30;
    constexpr double ratio_if_undefined = 1e4;  // Makes the probe 100 times shorter.
    // One attempt stretches a probe at most 100 times, and shrinks it at most 1,000 times.
    constexpr double least_ratio = 1e-4;
    constexpr double most_ratio = 1e6;
    constexpr int last_attempt = 12;
    const double wanted = wanted_difference();
    for (int attempt = 0;; ++attempt) {
      const double up = change(p, p, 1);
      const double down = change(p, p, -1);
      gradient_[p] = (up - down) / 2;
      curvature_(p, p) = -(up + down);
      const double ratio =
          std::isfinite(up + down) ? std::abs(up + down) / wanted : ratio_if_undefined;
      // A probe's length is limited, relative to the point or to 1. On a steep, straight slope it
      // stays short, since the gradient alone shows where to go.
      constexpr double steep = 100;  // The squared gradient over the wanted difference.
      constexpr double longest_if_steep = 0.1;
      constexpr double longest = 1e6;
      const double room =
          (gradient_[p] * gradient_[p] > steep * wanted ? longest_if_steep : longest) /
          relative_length(p);
      if ((ratio < most_good_ratio && (ratio > least_good_ratio || room < 2)) ||
          attempt == last_attempt)
        return;
      const double stretch =
          std::min(room, 1 / std::sqrt(std::clamp(ratio, least_ratio, most_ratio)));
      for (Index j = 0; j < size_; ++j) probes_(j, p) *= stretch;
    }
  }

  void differentiate() {
    for (Index p = 0; p < size_; ++p) {
      tune(p);
      for (Index q = 0; q <= p; ++q) {
        if (q < p) {
          curvature_(p, q) = curvature_(q, p) =
              -(change(p, q, 1) + change(p, q, -1) + curvature_(p, p) + curvature_(q, q)) / 2;
        }
        if (!std::isfinite(curvature_(p, q)))
          throw FitError{"the search ended at the edge of the log density's domain"};
      }
    }
  }

  /// Diagonalises the curvature by Jacobi's rotations. Eigen's solver would add seconds to every
  /// user's compilation.
  void turn_to_principal_axes() {
    constexpr int sweeps = 8;             // Convergence is quadratic, so few are needed.
    constexpr double negligible = 1e-12;  // An entry off the diagonal, relative to the diagonal.
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      for (Index p = 0; p < size_; ++p) {
        for (Index q = 0; q < p; ++q) {
          if (std::abs(curvature_(p, q)) > negligible * std::abs(curvature_(p, p))) rotate(p, q);
        }
      }
    }
  }

  void rotate(Index p, Index q) {
    const double angle =
        std::atan(2 * curvature_(p, q) / (curvature_(p, p) - curvature_(q, q))) / 2;
    const auto turn = [cosine = std::cos(angle), sine = std::sin(angle)](double& a, double& b) {
      const double turned = cosine * a + sine * b;
      b = cosine * b - sine * a;
      a = turned;
    };
    turn(gradient_[p], gradient_[q]);
    for (Index j = 0; j < size_; ++j) turn(probes_(j, p), probes_(j, q));
    for (Index j = 0; j < size_; ++j) turn(curvature_(j, p), curvature_(j, q));
    for (Index j = 0; j < size_; ++j) turn(curvature_(p, j), curvature_(q, j));
  }

  /// Rounding can pass for curvature along a ridge, and so can a kink. So the function's fall is
  /// measured again 3 to 10 probes away, and must be within a factor of 2 of the quadratic's.
  void confirm_curvature() {
    for (Index p = 0; p < size_; ++p) {
      const auto share_found = [&](double length) {
        return -(change(p, p, length) + change(p, p, -length)) /
               (length * length * curvature_(p, p));
      };
      const double share = share_found(std::clamp(1 / std::sqrt(curvature_(p, p)), 3.0, 10.0));
      // Too steep a fall may only mean that the probe has left a narrow, curved ridge. Then it
      // must match within 10% at a tenth of a probe, which a flat ridge fails.
      if (!(share < 2 ? share > 0.5 : std::abs(share_found(0.1) - 1) < 0.1)) {
        throw FitError{
            "the log density is not quadratic at its mode: it has a flat direction or a kink"};
      }
    }
  }

  /// Halves the step until it climbs.
  bool climb() {
    constexpr int most_halvings = 40;  // Down to 1e-12 of the step.
    constexpr double most_reach = 1e12;
    double length = 1;
    for (int halving = 0; halving < most_halvings; ++halving, length /= 2) {
      for (Index j = 0; j < size_; ++j) trial_[j] = point_[j] + length * step_[j];
      const double value = function_(trial_);
      if (!(value > value_ && std::isfinite(value))) continue;
      point_.swap(trial_);
      value_ = value;
      reach_ = halving == 0 ? std::min(2 * reach_, most_reach) : first_reach;
      return true;
    }
    return false;
  }

  /// Returns whether the maximum is reached.
  bool advance() {
    const double rounding = 1e-15 * std::max(1.0, std::abs(value_));
    bool is_measured = true;  // Concave, and every probe was long enough to tell by how much.
    double gain = 0;          // The step's squared length, in standard deviations.
    step_.setZero();
    for (Index p = 0; p < size_; ++p) {
      is_measured = is_measured && curvature_(p, p) > 0.01 * wanted_difference();
      // Where the curvature has the wrong sign its size still gives a scale, and the step is
      // uphill.
      const double amount = gradient_[p] / std::max(rounding, std::abs(curvature_(p, p)));
      const double most = reach_ / relative_length(p);
      gain += amount * gradient_[p];
      for (Index j = 0; j < size_; ++j) step_[j] += std::clamp(amount, -most, most) * probes_(j, p);
    }
    constexpr double least_gain = 1e-10;  // A step of 1e-5 standard deviations.
    constexpr double loosening = 1e-3;  // Values over 1,000 round more coarsely, so it grows there.
    const bool is_there = gain < least_gain * std::max(1.0, loosening * std::abs(value_));
    if (!is_there && climb()) return false;
    // The gradient has an error of its own, so the last step may fail to climb.
    if (is_measured && gain < wanted_difference()) {
      confirm_curvature();
      if (is_there) point_ += step_;
      return true;
    }
    constexpr int most_stalls = 4;
    if (++stalls_ < most_stalls) return false;  // The turned probes may yet measure better.
    throw FitError{
        "the log density has no strict mode here: it is flat, noisy, or highest on a bound"};
  }

  Function function_;
  Eigen::VectorXd point_;
  Index size_;
  double value_ = 0;
  double reach_ = first_reach;  // It grows while whole steps succeed.
  int stalls_ = 0;
  Eigen::MatrixXd probes_;  // One a column. The gradient and the curvature are in their units.
  Eigen::VectorXd gradient_;
  Eigen::MatrixXd curvature_;
  Eigen::VectorXd step_;
  Eigen::VectorXd trial_;
};

}  // namespace recal::detail
