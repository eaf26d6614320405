#pragma once

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "field/raw_models.hpp"
#include "standard/tasks.hpp"

// The models on which `infer` meets sbi: three standard tasks with their exact likelihoods, so that
// the comparison needs no data, and the diffusion model. Every prior is uniform.
namespace peers {

using Eigen::ArrayXd;
using Eigen::VectorXd;
using recal::Index;

inline auto within(double limit, Index count) {
  return field::uniform_between(ArrayXd::Constant(count, -limit), ArrayXd::Constant(count, limit));
}

inline field::FieldModel gaussian_linear_uniform() {
  return {"gaussian_linear_uniform", 10, within(1, 10), standard::gaussian_noise,
          [](const VectorXd& theta, const ArrayXd& data) {
            return field::log_normal_density(data - theta.array(), std::sqrt(0.1));
          }};
}

inline field::FieldModel two_moons() {
  return {"two_moons", 2, within(1, 2), standard::two_moons,
          [](const VectorXd& theta, const ArrayXd& data) -> double {
            const double x = data[0] - 0.25 + std::abs(theta[0] + theta[1]) / std::numbers::sqrt2;
            const double y = data[1] - (theta[1] - theta[0]) / std::numbers::sqrt2;
            const double radius = std::hypot(x, y);
            return x > 0 ? -std::pow((radius - 0.1) / 0.01, 2) / 2 - std::log(radius)
                         : -recal::detail::infinity;
          }};
}

inline field::FieldModel slcp() {
  return {"slcp", 5, within(3, 5), standard::slcp, [](const VectorXd& theta, const ArrayXd& data) {
            const double x_variance = std::pow(theta[2], 4) + 1e-6;
            const double slope =
                std::tanh(theta[4]) * std::pow(theta[2] * theta[3], 2) / x_variance;
            const double y_variance = std::pow(theta[3], 4) + 1e-6 - slope * slope * x_variance;
            const ArrayXd x = field::column_of(data, 0, 2) - theta[0];
            const ArrayXd y = field::column_of(data, 1, 2) - theta[1];
            return field::log_normal_density(x, std::sqrt(x_variance)) +
                   field::log_normal_density(y - slope * x, std::sqrt(y_variance));
          }};
}

/// A model, and sbi's methods for it.
struct Contest {
  field::FieldModel model;
  std::vector<std::string> methods{"NPE", "NLE"};
  Index simulations = 10'000;
  Index trials = 1;  ///< In an observation.
};

inline std::vector<Contest> contests() {
  return {
      {gaussian_linear_uniform()},
      {two_moons()},
      {slcp()},
      {.model = field::diffusion(), .methods = {"MNLE"}, .simulations = 100'000, .trials = 100}};
}

}  // namespace peers
