#pragma once

#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/inverse_gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/random/normal_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <functional>
#include <map>
#include <numbers>
#include <string>
#include <vector>

#include "common/study.hpp"

// Models whose posterior is known exactly, for any data set.
namespace known {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;
using recal::Rng;

struct Prior {
  std::function<VectorXd(Rng&)> draw;
  std::function<double(const VectorXd&)> log_density;
  VectorXd operator()(Rng& rng) const { return draw(rng); }
};

struct Problem {
  std::string name;
  Prior prior;
  std::function<VectorXd(const VectorXd&, Rng&)> simulator;
  std::function<MatrixXd(const VectorXd&)> exact;  ///< Each margin's quantiles at study::levels().
  std::map<std::string, recal::Transform> transforms{};
  std::map<std::string, std::vector<std::string>>
      margins{};  ///< What an informed user would choose.

  auto model() const { return recal::Model{prior, simulator}; }
};

inline double normal(Rng& rng) { return boost::random::normal_distribution<>{}(rng); }
inline double exponential(Rng& rng) { return -std::log(rng.uniform()); }
inline double log_normal_density(double z) {
  return -z * z / 2 - std::log(2 * std::numbers::pi) / 2;
}

inline Prior standard_normals(Index count) {
  return {[count](Rng& rng) -> VectorXd {
            return VectorXd::NullaryExpr(count, [&] { return normal(rng); });
          },
          [](const VectorXd& theta) { return theta.unaryExpr(&log_normal_density).sum(); }};
}

template <std::invocable<double> Quantile>
VectorXd at_levels(const Quantile& quantile_at) {
  const std::vector<double> levels = study::levels();
  return recal::VectorView{levels.data(), std::ssize(levels)}.unaryExpr(quantile_at);
}

/// sigma² ~ InvGamma(3, 2), mu ~ N(0, 4 sigma²); 20 observations, summarised by their mean and
/// variance.
inline Problem conjugate_normal() {
  constexpr int count = 20;
  const Prior prior{[](Rng& rng) -> VectorXd {
                      double sum = 0;
                      for (int i = 0; i < 3; ++i) sum += exponential(rng);
                      return Eigen::Vector2d{std::sqrt(8 / sum) * normal(rng), 2 / sum};
                    },
                    [](const VectorXd& theta) -> double {
                      if (theta[1] <= 0) return std::log(0.0);
                      return std::log(4 / std::pow(theta[1], 4)) - 2 / theta[1] +
                             log_normal_density(theta[0] / std::sqrt(4 * theta[1])) -
                             std::log(4 * theta[1]) / 2;
                    }};
  const auto simulator = [](const VectorXd& theta, Rng& rng) -> VectorXd {
    const Eigen::ArrayXd data =
        theta[0] +
        std::sqrt(theta[1]) * Eigen::ArrayXd::NullaryExpr(count, [&] { return normal(rng); });
    return Eigen::Vector2d{data.mean(), (data - data.mean()).square().mean()};
  };
  const auto exact = [](const VectorXd& s) {
    const double precision = count + 0.25;
    const double shape = 3 + count / 2.0;
    const double scale = 2 + count * (s[1] + 0.25 * s[0] * s[0] / precision) / 2;
    MatrixXd quantiles(1000, 2);
    quantiles << at_levels([&](double p) {
      return count * s[0] / precision +
             std::sqrt(scale / shape / precision) * quantile(boost::math::students_t{2 * shape}, p);
    }),
        at_levels([&](double p) {
          return quantile(boost::math::inverse_gamma{shape, scale}, p);
        });
    return quantiles;
  };
  return {"normal",
          prior,
          simulator,
          exact,
          {{"theta2", recal::Transform::log()}},
          {{"theta1", {"s1"}}, {"theta2", {"s2"}}}};
}

/// Quantiles of a posterior with one free coordinate, from a fine grid over [-6, 6].
inline MatrixXd on_grid(const std::function<VectorXd(double)>& parameters,
                        const std::function<double(double)>& log_density) {
  const VectorXd grid = VectorXd::LinSpaced(12'000, -6, 6.0003);
  MatrixXd values(grid.size(), parameters(0).size());
  for (Index i = 0; i < grid.size(); ++i) values.row(i) = parameters(grid[i]);
  const Eigen::ArrayXd logs = grid.unaryExpr(log_density);
  return recal::WeightedSample{values, {(logs - logs.maxCoeff()).exp()}}.quantiles(study::levels());
}

inline Problem twisted_normal() {
  return {"twisted", standard_normals(2),
          [](const VectorXd& theta, Rng&) -> VectorXd {
            return VectorXd::Constant(1, theta[0] + theta[1] * theta[1]);
          },
          [](const VectorXd& s) {
            return on_grid(
                [&](double t) -> VectorXd {
                  return Eigen::Vector2d{s[0] - t * t, t};
                },
                [&](double t) { return -(t * t + std::pow(s[0] - t * t, 2)) / 2; });
          }};
}

/// One summary sees |theta| sharply, and the other its sign faintly.
inline Problem bimodal() {
  const auto simulator = [](const VectorXd& theta, Rng& rng) -> VectorXd {
    return Eigen::Vector2d{{std::abs(theta[0]) + 0.15 * normal(rng), theta[0] + 2 * normal(rng)}};
  };
  return {"bimodal", standard_normals(1), simulator, [](const VectorXd& s) {
            return on_grid([](double t) -> VectorXd { return VectorXd::Constant(1, t); },
                           [&](double t) {
                             return -(t * t + std::pow((s[0] - std::abs(t)) / 0.15, 2) +
                                      std::pow((s[1] - t) / 2, 2)) /
                                    2;
                           });
          }};
}

/// Ten parameters. Summary j sees parameter j, and summary 10 + j the sum of it and the next.
inline Problem linear_gaussian() {
  static constexpr double noise = 0.5;
  MatrixXd design = MatrixXd::Zero(20, 10);
  Problem problem{"linear", standard_normals(10), {}, {}};
  for (int j = 0; j < 10; ++j) {
    design(j, j) = design(10 + j, j) = design(10 + j, (j + 1) % 10) = 1;
    problem.margins["theta" + std::to_string(j + 1)] = {"s" + std::to_string(j + 1),
                                                        "s" + std::to_string(j + 11),
                                                        "s" + std::to_string((j + 9) % 10 + 11)};
  }
  // The precision is circulant, so its eigenvectors are waves and its inverse is a short sum.
  MatrixXd covariance = MatrixXd::Zero(10, 10);
  for (int wave = 0; wave < 10; ++wave) {
    const double angle = std::numbers::pi * wave / 5;
    covariance += MatrixXd::NullaryExpr(10, 10, [&](Index i, Index j) {
      return std::cos(angle * static_cast<double>(i - j)) /
             (10 + 10 * (3 + 2 * std::cos(angle)) / (noise * noise));
    });
  }
  problem.simulator = [design](const VectorXd& theta, Rng& rng) -> VectorXd {
    return design.lazyProduct(theta) + noise * standard_normals(20)(rng);
  };
  problem.exact = [design, covariance](const VectorXd& s) -> MatrixXd {
    const VectorXd mean =
        covariance.lazyProduct(design.transpose().lazyProduct(s).eval()) / (noise * noise);
    const VectorXd scores = at_levels([](double p) { return quantile(boost::math::normal{}, p); });
    return (std::sqrt(covariance(0, 0)) * scores).replicate(1, 10).rowwise() + mean.transpose();
  };
  return problem;
}

/// rate ~ Gamma(2, 1); ten Poisson counts, summarised by their total, their zeros and their
/// maximum.
inline Problem poisson_counts() {
  const Prior prior{
      [](Rng& rng) -> VectorXd {
        return VectorXd::Constant(1, exponential(rng) + exponential(rng));
      },
      [](const VectorXd& theta) -> double { return std::log(std::max(theta[0], 0.0)) - theta[0]; }};
  const auto simulator = [](const VectorXd& theta, Rng& rng) -> VectorXd {
    const Eigen::ArrayXd counts = Eigen::ArrayXd::NullaryExpr(
        10, [&]() -> double { return boost::random::poisson_distribution<>{theta[0]}(rng); });
    return Eigen::Vector3d{counts.sum(), static_cast<double>((counts == 0).count()),
                           counts.maxCoeff()};
  };
  const auto exact = [](const VectorXd& s) -> MatrixXd {
    return at_levels([&](double p) {
      return quantile(boost::math::gamma_distribution<>{2 + s[0], 1.0 / 11}, p);
    });
  };
  return {"counts",
          prior,
          simulator,
          exact,
          {{"theta1", recal::Transform::log()}},
          {{"theta1", {"s1"}}}};
}

/// Four independent parameters, each seen with noise by one summary. The last summary is then
/// exponentiated, so a linear adjustment is right for three parameters and biased for the fourth.
inline Problem one_biased() {
  static constexpr double noise = 0.3;
  Problem problem{"one_biased", standard_normals(4), {}, {}};
  for (int j = 1; j <= 4; ++j)
    problem.margins["theta" + std::to_string(j)] = {"s" + std::to_string(j)};
  problem.simulator = [](const VectorXd& theta, Rng& rng) -> VectorXd {
    VectorXd s = theta + noise * standard_normals(4)(rng);
    s[3] = std::exp(1.5 * s[3]);
    return s;
  };
  problem.exact = [](VectorXd s) -> MatrixXd {
    s[3] = std::log(s[3]) / 1.5;
    const double variance = 1 + noise * noise;
    const VectorXd scores = at_levels([](double p) { return quantile(boost::math::normal{}, p); });
    return (noise / std::sqrt(variance) * scores).replicate(1, 4).rowwise() +
           s.transpose() / variance;
  };
  return problem;
}

/// A data set from the prior predictive distribution, on a stream that no table uses.
inline VectorXd observation(const Problem& problem, std::uint64_t seed) {
  Rng rng{seed, 0};
  const VectorXd theta = problem.prior(rng);
  return problem.simulator(theta, rng);
}

/// The exact posterior probability of each parameter's central 90% interval. Over data sets its
/// mean is the coverage, with far less noise than counting hits.
inline VectorXd coverages(const recal::WeightedSample& sample, const MatrixXd& exact) {
  const recal::Interval interval = sample.interval(0.9);
  return VectorXd::NullaryExpr(exact.cols(), [&](Index j) {
    const auto quantiles = exact.col(j).array();
    return (quantiles >= interval.lower[j] && quantiles <= interval.upper[j]).cast<double>().mean();
  });
}

/// The same, averaged over the parameters.
inline double coverage(const recal::WeightedSample& sample, const MatrixXd& exact) {
  return coverages(sample, exact).mean();
}

}  // namespace known
