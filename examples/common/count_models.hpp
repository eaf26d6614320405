#pragma once

#include <array>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>

#include <recal/recal.hpp>

// Are twenty counts Poisson or geometric? Their total is sufficient within each model. To tell the
// models apart the sum of their log factorials is needed too.
namespace counts {

using Data = std::array<double, 20>;

/// The total, and the sum of the log factorials.
inline Eigen::Vector2d summarise(const Data& data) {
  Eigen::Vector2d sums{0, 0};
  for (const double count : data) sums += Eigen::Vector2d{count, boost::math::lgamma(count + 1)};
  return sums;
}

/// The rate has an exponential prior with mean 1.
inline auto poisson() {
  const auto prior = [](recal::Rng& rng) { return -std::log(rng.uniform()); };
  const auto simulator = [](const Eigen::VectorXd& rate, recal::Rng& rng) {
    Data data{};
    for (double& count : data) count = boost::random::poisson_distribution<>{rate[0]}(rng);
    return data;
  };
  return recal::Model{prior, simulator, &summarise}.named({"rate"}, {"total", "log_factorials"});
}

/// The chance of success has a uniform prior, and the failures before it are counted.
inline auto geometric() {
  const auto prior = [](recal::Rng& rng) { return rng.uniform(); };
  const auto simulator = [](const Eigen::VectorXd& chance, recal::Rng& rng) {
    Data data{};
    for (double& count : data) count = std::floor(std::log(rng.uniform()) / std::log1p(-chance[0]));
    return data;
  };
  return recal::Model{prior, simulator, &summarise}.named({"chance"}, {"total", "log_factorials"});
}

/// The probability of the Poisson model with equal priors, from the two marginal likelihoods.
inline double exact_probability(const Eigen::Vector2d& summaries) {
  constexpr double n = std::tuple_size_v<Data>;
  const double total = summaries[0];
  const double log_poisson = -summaries[1] - (total + 1) * std::log(n + 1);
  const double log_geometric = boost::math::lgamma(n + 1) - boost::math::lgamma(n + total + 2);
  return 1 / (1 + std::exp(log_geometric - log_poisson));
}

}  // namespace counts
