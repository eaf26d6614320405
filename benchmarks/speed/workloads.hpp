#pragma once

#include <algorithm>
#include <array>

#include <boost/random/normal_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <string>
#include <vector>

#include <recal/recal.hpp>

#include "common/twisted_model.hpp"

namespace workloads {

using recal::Index;

struct Workload {
  recal::ReferenceTable table;
  Eigen::VectorXd observed;
  Index k;
};

inline double normal(recal::Rng& rng) { return boost::random::normal_distribution<>{}(rng); }

/// Boost's needs a positive mean.
inline double poisson(double mean, recal::Rng& rng) {
  return boost::random::poisson_distribution<>{std::max(mean, 1e-300)}(rng);
}

/// For a shape of at least 1, by Marsaglia and Tsang's method; Boost's takes four times as long.
inline double gamma(double shape, recal::Rng& rng) {
  const double d = shape - 1.0 / 3;
  while (true) {
    const double z = normal(rng);
    const double root = 1 + z / std::sqrt(9 * d);
    const double v = root * root * root;
    const double u = rng.uniform();
    if (v > 0 &&
        (u < 1 - 0.0331 * z * z * z * z || std::log(u) < z * z / 2 + d * (1 - v + std::log(v))))
      return d * v;
  }
}

inline auto uniform(double lower, double upper) {
  return [=](recal::Rng& rng) { return lower + (upper - lower) * rng.uniform(); };
}

/// The observation is one more simulation, at `truth`.
template <recal::Prior P, recal::Simulator S>
Workload make(const recal::Model<P, S>& model, Index rows, const std::vector<double>& truth,
              Index k) {
  recal::Rng rng{2};
  return {recal::simulate(model, rows, {.seed = 1}),
          recal::detail::to_vector(model.simulator()(recal::detail::to_vector(truth), rng)), k};
}

/// A: the twisted normal.
inline Workload twisted_normal() {
  return {recal::simulate(twisted::model(), 10'000, {.seed = 1}), Eigen::VectorXd::Ones(1), 3000};
}

/// B: shaped like the coalescent table of abctools. Four of the seven summaries are counts, most
/// are strongly correlated, and one is pure noise.
inline Workload coalescent() {
  const auto simulator = [](const auto& theta, recal::Rng& rng) {
    const double depth = gamma(9 + theta[1], rng) / (9 + theta[1]);
    const double sites = poisson(4.5 * theta[0] * depth, rng);
    const double haplotypes = 2 + poisson(std::sqrt(sites * (4 + 0.7 * theta[1])), rng);
    return std::array{sites,
                      25 * rng.uniform(),
                      sites / 4.5 * std::exp(0.25 * normal(rng)),
                      7 / (1 + 0.12 * theta[1]) * std::exp(0.35 * normal(rng)),
                      haplotypes,
                      std::round(45 / std::sqrt(haplotypes) * std::exp(0.25 * normal(rng))),
                      std::round(haplotypes * (0.45 + 0.11 * normal(rng)))};
  };
  return make(recal::Model{recal::independent(uniform(2, 10), uniform(0, 10)), simulator}, 100'000,
              {5, 3}, 1000);
}

/// C: shaped like the stereological study: a count, and six quantiles of that many generalised
/// Pareto draws. The order statistics are drawn directly, so that 20 million rows take seconds.
inline Workload stereology(Index rows = 2'000'000) {
  const auto simulator = [](const auto& theta, recal::Rng& rng) {
    const double count = 6 + poisson(3.7 * theta[0], rng);
    std::array<double, 7> summaries{count};
    constexpr std::array levels{0.5, 0.7, 0.9, 0.95, 0.99, 1.0};
    double rank = 0;
    double tail = 1;
    for (std::size_t j = 0; j < levels.size(); ++j) {
      const double next = std::min(std::max(rank + 1, std::round(levels[j] * count)),
                                   count - 5 + static_cast<double>(j));
      const double above = gamma(count + 1 - next, rng);
      tail *= above / (above + gamma(next - rank, rng));
      rank = next;
      summaries[j + 1] = 5 + theta[1] * std::expm1(-theta[2] * std::log(tail)) / theta[2];
    }
    return summaries;
  };
  const auto prior = recal::independent(uniform(10, 60), uniform(0.5, 3.5), uniform(-0.5, 0.5));
  return make(recal::Model{prior, simulator}, rows, {30, 1.5, -0.05}, 2000);
}

/// D: 40 noisy mixtures of 10 parameters.
inline Workload wide() {
  const auto prior = [](recal::Rng& rng) {
    std::array<double, 10> theta{};
    for (double& value : theta) value = normal(rng);
    return theta;
  };
  const auto simulator = [](const auto& theta, recal::Rng& rng) {
    std::array<double, 40> summaries{};
    for (Index j = 0; j < 40; ++j)
      summaries[j] = theta[j % 10] + 0.5 * theta[(j + 1 + j / 10) % 10] + 0.7 * normal(rng);
    return summaries;
  };
  return make(recal::Model{prior, simulator}, 100'000, std::vector(10, 0.3), 1000);
}

/// E: three small counts, so that every row has hundreds of exact duplicates.
inline Workload tied(Index rows = 100'000) {
  const auto simulator = [](const auto& theta, recal::Rng& rng) {
    return std::array{poisson(theta[0], rng), poisson(theta[1], rng),
                      poisson((theta[0] + theta[1]) / 2, rng)};
  };
  return make(recal::Model{recal::independent(uniform(0.5, 5), uniform(0.5, 5)), simulator}, rows,
              {2, 3}, 1000);
}

inline Workload by_letter(char letter) {
  if (letter == 'A') return twisted_normal();
  if (letter == 'B') return coalescent();
  if (letter == 'C') return stereology();
  return letter == 'D' ? wide() : tied();
}

/// From the table in memory to the result, scaling included.
template <recal::Adjustment A = recal::LocalLinear>
recal::Recalibration whole_job(const Workload& workload, int threads, const A& adjustment = {}) {
  const recal::RejectionSampler sampler{workload.table,
                                        recal::nearest(workload.k),
                                        recal::Epanechnikov{},
                                        adjustment,
                                        {.threads = threads}};
  return recal::Recalibrator{sampler, {.threads = threads}}.recalibrate(
      sampler.sample(workload.observed));
}

}  // namespace workloads
