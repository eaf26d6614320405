#pragma once

#include <boost/random/normal_distribution.hpp>

#include <recal/recal.hpp>

// The "twisted normal": y = theta1 + theta2², with standard normal priors and no noise.
namespace twisted {

inline auto model() {
  const boost::random::normal_distribution<> standard;
  const auto simulator = [](const Eigen::VectorXd& theta, recal::Rng&) {
    return theta[0] + theta[1] * theta[1];
  };
  return recal::Model{recal::independent(standard, standard), simulator}.named({"theta1", "theta2"},
                                                                               {"y"});
}

inline constexpr double observed = 1;

/// E(theta1 - theta2 | y = 1), by quadrature.
inline constexpr double exact_difference = 0.35476773;

inline double difference(const recal::WeightedSample& posterior) {
  return posterior.expectation([](const Eigen::VectorXd& theta) { return theta[0] - theta[1]; });
}

}  // namespace twisted
