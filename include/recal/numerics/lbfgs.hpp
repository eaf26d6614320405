#pragma once

#include <algorithm>
#include <array>
#include <concepts>

#include <recal/types.hpp>

namespace recal::detail {

/// Minimises `function(point, gradient)` by limited-memory BFGS (Nocedal 1980) with backtracking,
/// for a fixed budget of evaluations.
template <std::invocable<const Eigen::VectorXd&, Eigen::VectorXd&> Function>
void minimise(const Function& function, Eigen::VectorXd& point, int evaluations) {
  constexpr int memory = 8;
  std::array<Eigen::VectorXd, memory> moves;
  std::array<Eigen::VectorXd, memory> changes;
  std::array<double, memory> curvatures{};
  std::array<double, memory> projections{};
  int stored = 0;
  double scale = 1;
  Eigen::VectorXd gradient(point.size());
  Eigen::VectorXd trial_gradient(point.size());
  Eigen::VectorXd trial;
  Eigen::VectorXd direction;
  double value = function(point, gradient);

  while (--evaluations > 0 && gradient.squaredNorm() > 1e-10) {
    direction = -gradient;
    const int oldest = std::max(0, stored - memory);
    for (int m = stored - 1; m >= oldest; --m) {
      projections[m % memory] = moves[m % memory].dot(direction) / curvatures[m % memory];
      direction -= projections[m % memory] * changes[m % memory];
    }
    direction *= scale;
    for (int m = oldest; m < stored; ++m) {
      direction +=
          (projections[m % memory] - changes[m % memory].dot(direction) / curvatures[m % memory]) *
          moves[m % memory];
    }

    while (true) {
      trial = point + direction;
      const double trial_value = function(trial, trial_gradient);
      if (trial_value <= value + 1e-4 * gradient.dot(direction)) {
        value = trial_value;
        break;
      }
      if (--evaluations <= 0) return;
      direction *= 0.3;
    }
    const double curvature = direction.dot(trial_gradient) - direction.dot(gradient);
    if (curvature > 1e-14) {
      const int slot = stored++ % memory;
      moves[slot] = direction;
      changes[slot] = trial_gradient - gradient;
      curvatures[slot] = curvature;
      scale = curvature / changes[slot].squaredNorm();
    }
    point.swap(trial);
    gradient.swap(trial_gradient);
  }
}

}  // namespace recal::detail
