#pragma once

#include <array>
#include <boost/math/distributions/normal.hpp>
#include <boost/random/normal_distribution.hpp>
#include <cmath>

#include <recal/recal.hpp>

// Ten observations, each the sum of ten log-normal terms. The likelihood is intractable.
namespace lognormal {

inline constexpr int terms = 10;
using Data = std::array<double, 10>;

inline double normal(recal::Rng& rng) { return boost::random::normal_distribution<>{}(rng); }

inline Data simulate_sums(const Eigen::VectorXd& theta, recal::Rng& rng) {
  Data sums{};
  for (double& sum : sums) {
    for (int term = 0; term < terms; ++term) sum += std::exp(theta[0] + theta[1] * normal(rng));
  }
  return sums;
}

/// The log-normal with the same mean and variance as the sum (Fenton and Wilkinson).
struct MatchedLogNormal {
  MatchedLogNormal(double mu, double sigma)
      : variance{std::log1p(std::expm1(sigma * sigma) / terms)},
        mean{mu + std::log(terms) + (sigma * sigma - variance) / 2} {}
  double variance;  ///< Both on the log scale.
  double mean;
};

/// The Laplace approximation to the posterior under the matched likelihood: its mode, then its two
/// standard deviations.
inline std::array<double, 4> fit(const Data& sums) {
  const Eigen::ArrayXd logs = recal::VectorView{sums.data(), std::ssize(sums)}.array().log();
  const double mean = logs.mean();
  const double variance = (logs - mean).square().mean();
  const auto log_posterior = [&, count = static_cast<double>(sums.size())](
                                 const Eigen::VectorXd& theta) {
    const MatchedLogNormal matched{theta[0], theta[1]};
    const double log_prior = -theta[0] * theta[0] / 2 + std::log(theta[1]) - theta[1] * theta[1];
    return log_prior - count / 2 *
                           (std::log(matched.variance) +
                            (variance + std::pow(mean - matched.mean, 2)) / matched.variance);
  };
  const double sigma = std::sqrt(std::log1p(terms * std::expm1(variance)));
  const auto found = recal::laplace(log_posterior, {mean - MatchedLogNormal{0, sigma}.mean, sigma},
                                    {.bounds = {{}, {.lower = 0}}});
  return {found.mode[0], found.mode[1], std::sqrt(found.covariance(0, 0)),
          std::sqrt(found.covariance(1, 1))};
}

/// mu ~ N(0, 1) and sigma² ~ Gamma(1, 1). A simulation whose fit fails is dropped and counted.
inline recal::ReferenceTable table(recal::Index rows, std::uint64_t seed) {
  const auto sigma = [](recal::Rng& rng) { return std::sqrt(-std::log(rng.uniform())); };
  const auto model = recal::Model{recal::independent(normal, sigma), simulate_sums, fit}.named(
      {"mu", "sigma"}, {"mu_mode", "sigma_mode", "mu_sd", "sigma_sd"});
  return recal::simulate(model, rows, {.seed = seed, .on_failure = recal::OnFailure::mark});
}

/// Distances use the mode alone.
inline recal::RejectionSampler sampler(const recal::ReferenceTable& simulations,
                                       const recal::Bandwidth& bandwidth) {
  return {simulations,
          bandwidth,
          recal::Epanechnikov{},
          recal::NoAdjustment{},
          {.summaries = {"mu_mode", "sigma_mode"}}};
}

inline recal::Recalibration recalibrate(const recal::AbcSample& sample) {
  const auto fit = [](const recal::Dataset& data) {
    return std::array{boost::math::normal{data.summaries[0], data.summaries[2]},
                      boost::math::normal{data.summaries[1], data.summaries[3]}};
  };
  const recal::AnalyticApproximation gaussian{fit, recal::Training::independent};
  return recal::Recalibrator{gaussian}.recalibrate(sample);
}

/// The summaries of a data set drawn at mu = 0, sigma = 1.
inline std::array<double, 4> observation(std::uint64_t number) {
  recal::Rng rng{3, number};
  return fit(simulate_sums(Eigen::Vector2d{0, 1}, rng));
}

}  // namespace lognormal
