#pragma once

#include <array>
#include <boost/numeric/odeint/stepper/runge_kutta4.hpp>
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/normal_distribution.hpp>
#include <cmath>
#include <functional>
#include <numbers>
#include <string>
#include <vector>

#include <recal/simulation/model.hpp>

// The ten tasks of Lueckmann, Boelts, Greenberg, Gonçalves and Macke (2021), "Benchmarking
// simulation-based inference", as recal models.
namespace standard {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;
using recal::Rng;

using Prior = std::function<VectorXd(Rng&)>;
using Simulator = std::function<VectorXd(const VectorXd&, Rng&)>;

struct Task {
  std::string name;
  Prior prior;
  Simulator simulator;
  std::string folder = name;  ///< Of its observations and reference draws.
  std::string observation_file = "observation.csv";

  auto model() const { return recal::Model{prior, simulator}; }
};

/// The fixed numbers in two of the tasks, which come with the reference data.
struct Constants {
  MatrixXd design;              ///< 100 × 10, for the Bernoulli regression.
  MatrixXd distractor_centres;  ///< 20 × 92.
  MatrixXd distractor_factors;  ///< 20 blocks of 92 × 92, one below another.
  VectorXd distractor_order;    ///< A permutation of 0 to 99.
};

inline double normal(Rng& rng) { return boost::random::normal_distribution<>{}(rng); }

inline VectorXd normals(Index count, Rng& rng) {
  VectorXd values(count);
  for (double& value : values) value = normal(rng);
  return values;
}

/// Constants of the same kind, for when the reference data are not at hand.
inline Constants stand_in_constants() {
  Rng rng{0};
  Constants made{MatrixXd::Zero(100, 10), 15 * normals(20 * 92, rng).reshaped(20, 92),
                 3 * normals(20 * 92 * 92, rng).reshaped(20 * 92, 92),
                 VectorXd::LinSpaced(100, 0, 99)};
  const VectorXd stimulus = normals(100, rng);
  made.design.col(0).setOnes();
  for (Index lag = 0; lag < 9; ++lag)
    made.design.col(lag + 1).tail(100 - lag) = stimulus.head(100 - lag);
  return made;
}

inline Prior uniform_prior(Index count, double limit) {
  return [=](Rng& rng) {
    VectorXd theta(count);
    for (double& value : theta) value = limit * (2 * rng.uniform() - 1);
    return theta;
  };
}

inline Prior lognormal_prior(const VectorXd& log_means, const VectorXd& log_sds) {
  return [=](Rng& rng) -> VectorXd {
    return (log_means + log_sds.cwiseProduct(normals(log_means.size(), rng))).array().exp();
  };
}

/// Penalises the second differences of the nine lag coefficients.
inline Prior smoothness_prior() {
  MatrixXd difference = MatrixXd::Identity(9, 9);
  difference.diagonal(-1).setConstant(-1);
  MatrixXd factor = difference.lazyProduct(difference);
  for (Index i = 0; i < 9; ++i) factor(i, i) += std::sqrt(static_cast<double>(i) / 9);
  return {[factor](Rng& rng) {
    VectorXd theta = normals(10, rng);
    theta[0] *= std::numbers::sqrt2;
    for (Index i = 0; i < 9; ++i)
      theta[i + 1] = (theta[i + 1] - factor.row(i).head(i).dot(theta.segment(1, i))) / factor(i, i);
    return theta;
  }};
}

inline VectorXd gaussian_noise(const VectorXd& theta, Rng& rng) {
  return theta + std::sqrt(0.1) * normals(theta.size(), rng);
}

inline VectorXd gaussian_mixture(const VectorXd& theta, Rng& rng) {
  const double sd = rng.uniform() < 0.5 ? 1 : 0.1;
  return theta + sd * normals(2, rng);
}

inline VectorXd two_moons(const VectorXd& theta, Rng& rng) {
  const double angle = std::numbers::pi * (rng.uniform() - 0.5);
  const double radius = 0.1 + 0.01 * normal(rng);
  return Eigen::Vector2d{
      radius * std::cos(angle) + 0.25 - std::abs(theta[0] + theta[1]) / std::numbers::sqrt2,
      radius * std::sin(angle) + (theta[1] - theta[0]) / std::numbers::sqrt2};
}

inline VectorXd slcp(const VectorXd& theta, Rng& rng) {
  const double x_sd = theta[2] * theta[2];
  const double y_sd = theta[3] * theta[3];
  const double x_root = std::sqrt(x_sd * x_sd + 1e-6);
  const double shared = std::tanh(theta[4]) * x_sd * y_sd / x_root;
  const double own = std::sqrt(y_sd * y_sd + 1e-6 - shared * shared);
  VectorXd data = normals(8, rng);
  for (Index i = 0; i < 8; i += 2) {
    data[i + 1] = theta[1] + shared * data[i] + own * data[i + 1];
    data[i] = theta[0] + x_root * data[i];
  }
  return data;
}

inline Simulator slcp_with_distractors(const Constants& constants) {
  return [constants](const VectorXd& theta, Rng& rng) {
    VectorXd all(100);
    all.head(8) = slcp(theta, rng);
    const auto centre = static_cast<Index>(20 * rng.uniform());
    const VectorXd noise = normals(92, rng);
    all.tail(92) = constants.distractor_centres.row(centre).transpose();
    const double stretch = 1 / std::sqrt(-std::log(rng.uniform()));  // Student's t, 2 degrees.
    for (Index j = 0; j < 92; ++j)
      all.tail(92) +=
          stretch * noise[j] * constants.distractor_factors.col(j).segment(92 * centre, 92);
    VectorXd data(100);
    for (Index j = 0; j < 100; ++j) data[j] = all[std::lround(constants.distractor_order[j])];
    return data;
  };
}

inline Simulator bernoulli_glm(const MatrixXd& design, bool is_summarised) {
  return [=](const VectorXd& theta, Rng& rng) -> VectorXd {
    VectorXd spikes = design.lazyProduct(theta);
    for (double& value : spikes) value = rng.uniform() * (1 + std::exp(-value)) < 1 ? 1 : 0;
    if (is_summarised) return design.transpose().lazyProduct(spikes);
    return spikes;
  };
}

using State = std::array<double, 2>;

/// The state at ten times, `steps` Runge-Kutta steps apart.
template <std::invocable<const State&, State&, double> System>
std::array<State, 10> solve(const System& system, State state, double step, int steps) {
  boost::numeric::odeint::runge_kutta4<State> stepper;
  std::array<State, 10> path{state};
  for (std::size_t t = 1; t < path.size(); ++t) {
    for (int s = 0; s < steps; ++s) stepper.do_step(system, state, 0, step);
    path.at(t) = state;
  }
  return path;
}

/// The state is the logs of the susceptible and the infected share.
inline VectorXd sir(const VectorXd& theta, Rng& rng) {
  const auto system = [&](const State& logs, State& rates, double /*time*/) {
    rates = {-theta[0] * std::exp(logs[1]), theta[0] * std::exp(logs[0]) - theta[1]};
  };
  VectorXd data(10);
  Index t = 0;
  for (const State& logs : solve(system, {std::log1p(-1e-6), std::log(1e-6)}, 0.5, 34))
    data[t++] = boost::random::binomial_distribution<>{1000, std::min(1.0, std::exp(logs[1]))}(rng);
  return data;
}

/// The state is the logs of the prey and the predators.
inline VectorXd lotka_volterra(const VectorXd& theta, Rng& rng) {
  const auto system = [&](const State& logs, State& rates, double /*time*/) {
    rates = {theta[0] - theta[1] * std::exp(logs[1]), theta[3] * std::exp(logs[0]) - theta[2]};
  };
  const std::array<State, 10> path = solve(system, {std::log(30.0), 0}, 0.035, 60);
  VectorXd data(20);
  for (Index i = 0; i < 20; ++i) {
    data[i] =
        std::clamp(std::exp(path.at(i % 10).at(i / 10)), 1e-10, 1e4) * std::exp(0.1 * normal(rng));
  }
  return data;
}

inline std::vector<Task> tasks(const Constants& constants) {
  const Prior gaussian{[](Rng& rng) -> VectorXd { return std::sqrt(0.1) * normals(10, rng); }};
  return {
      {"gaussian_linear", gaussian, gaussian_noise},
      {"gaussian_linear_uniform", uniform_prior(10, 1), gaussian_noise},
      {"gaussian_mixture", uniform_prior(2, 10), gaussian_mixture},
      {"two_moons", uniform_prior(2, 1), two_moons},
      {"slcp", uniform_prior(5, 3), slcp},
      {"slcp_distractors", uniform_prior(5, 3), slcp_with_distractors(constants), "slcp",
       "observation_distractors.csv"},
      {"bernoulli_glm", smoothness_prior(), bernoulli_glm(constants.design, true)},
      {"bernoulli_glm_raw", smoothness_prior(), bernoulli_glm(constants.design, false),
       "bernoulli_glm", "observation_raw.csv"},
      {"sir",
       lognormal_prior(Eigen::Vector2d{std::log(0.4), std::log(0.125)}, Eigen::Vector2d{0.5, 0.2}),
       sir},
      {"lotka_volterra",
       lognormal_prior(Eigen::Vector4d{-0.125, -3, -0.125, -3}, Eigen::Vector4d::Constant(0.5)),
       lotka_volterra}};
}

}  // namespace standard
