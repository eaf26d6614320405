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
  constexpr double least_squared_gradient = 1e-10;  // Below it the search has converged.
  constexpr double sufficient_decrease = 1e-4;      // Armijo's condition, at its usual value.
  constexpr double backtracking = 0.3;              // Shortens a step that fails it.
  constexpr double least_curvature = 1e-14;         // The update divides by the curvature.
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

  while (--evaluations > 0 && gradient.squaredNorm() > least_squared_gradient) {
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
      if (trial_value <= value + sufficient_decrease * gradient.dot(direction)) {
        value = trial_value;
        break;
      }
      if (--evaluations <= 0) return;
      direction *= backtracking;
    }
    const double curvature = direction.dot(trial_gradient) - direction.dot(gradient);
    if (curvature > least_curvature) {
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
