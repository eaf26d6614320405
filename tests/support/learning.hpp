#pragma once

#include <cmath>

#include <recal/numerics/normal.hpp>
#include <recal/simulation/simulate.hpp>

// Models with known posteriors, for the tests of networks and of `infer`.
namespace learning {

using recal::Index;
using recal::Rng;
using recal::detail::standard_normal;

/// a and log b are standard normal, and each is seen once with noise of sd 1/2.
inline auto conjugate_model() {
  const auto prior = [](Rng& rng) {
    const double a = standard_normal(rng);
    return Eigen::Vector2d{a, std::exp(standard_normal(rng))};
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    const double x = theta[0] + standard_normal(rng) / 2;
    return Eigen::Vector2d{x, std::log(theta[1]) + standard_normal(rng) / 2};
  };
  return recal::Model{prior, simulator}.named({"a", "b"}, {"x", "y"});
}

/// Its posterior of a, or of log b, is normal with mean `shrinkage` × the datum, and this sd.
inline constexpr double shrinkage = 0.8;
inline const double posterior_sd = std::sqrt(0.2);

/// Three standard errors, in posterior sds, of a mean fitted to this many rows by a regression with
/// a few terms. A network is allowed twice that.
inline double mean_tolerance(Index rows) {
  return 2 * 3 * std::sqrt(3 / static_cast<double>(rows));
}

}  // namespace learning
