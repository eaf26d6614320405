#pragma once

#include <array>
#include <boost/random/normal_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "field/models.hpp"

// Field models whose data are raw: a series, or one trial. A data set of trials is flat, trial
// after trial.
namespace field {

using recal::detail::normal_cdf;
using recal::detail::standard_normal;

/// One column of a flat data set of trials.
inline ArrayXd column_of(const ArrayXd& data, Index column, Index columns) {
  return data(Eigen::seq(column, data.size() - 1, columns));
}

inline FieldModel as_trials(FieldModel model, std::vector<std::string> covariates = {}) {
  model.options = {.trials = true, .covariates = std::move(covariates)};
  return model;
}

inline FieldModel as_series(FieldModel model, std::vector<std::string> channels = {"*"}) {
  model.options = {.series = std::move(channels)};
  return model;
}

/// The log density of the time at which a diffusion first reaches its lower boundary, from the
/// first terms of the series for short and for long times.
inline double log_first_passage(double time, double drift, double boundary, double start) {
  using std::numbers::pi;
  if (time <= 0) return -1e6;
  const double u = time / (boundary * boundary);
  double sum = start;
  for (const double k : {-1.0, 1.0}) sum += (start + 2 * k) * std::exp(-2 * k * (start + k) / u);
  const double standard =
      u < 0.4 ? std::log(sum) - start * start / (2 * u) - std::log(2 * pi * u * u * u) / 2
              : std::log(pi * (std::sin(pi * start) +
                               2 * std::exp(-1.5 * pi * pi * u) * std::sin(2 * pi * start))) -
                    pi * pi * u / 2;
  return standard - drift * boundary * start - drift * drift * time / 2 - 2 * std::log(boundary);
}

/// The drift-diffusion model of a choice and its response time.
inline FieldModel diffusion() {
  return as_trials(
      {"diffusion", 4, uniform_between(array({-2, 0.5, 0.3, 0.2}), array({2, 2, 0.7, 0.8})),
       [](const VectorXd& t, Rng& rng) -> VectorXd {
         constexpr double step = 5e-4;
         const double margin = 0.5826 * std::sqrt(step);  // Makes up for crossings between steps.
         boost::random::normal_distribution<> move{t[0] * step, std::sqrt(step)};
         double time = -step * rng.uniform();
         double position = t[1] * t[2];
         for (; position > margin && position < t[1] - margin; time += step) position += move(rng);
         return array({position > margin ? 1.0 : 0.0, t[3] + time});
       },
       [](const VectorXd& t, const ArrayXd& data) {
         double sum = 0;
         for (Index i = 0; i < data.size(); i += 2) {
           sum += data[i] == 1 ? log_first_passage(data[i + 1] - t[3], -t[0], t[1], 1 - t[2])
                               : log_first_passage(data[i + 1] - t[3], t[0], t[1], t[2]);
         }
         return sum;
       }});
}

/// Draws from two overlapping normal populations.
inline FieldModel mixture() {
  return as_trials({"mixture", 5,
                    uniform_between(array({0.1, -3, 0, 0.3, 0.3}), array({0.9, 0, 3, 1.5, 1.5})),
                    [](const VectorXd& t, Rng& rng) -> VectorXd {
                      const Index k = rng.uniform() < t[0] ? 1 : 2;
                      return t[k] + t[k + 2] * normals(1, rng);
                    },
                    [](const VectorXd& t, const ArrayXd& data) {
                      const auto density = [&](Index k) -> ArrayXd {
                        return (-((data - t[k]) / t[k + 2]).square() / 2).exp() / t[k + 2];
                      };
                      return (t[0] * density(1) + (1 - t[0]) * density(2)).log().sum();
                    }});
}

/// A yes or no to a stimulus that the experimenter sets, with lapses.
inline FieldModel psychometric() {
  const auto chances = [](const VectorXd& t, const ArrayXd& stimuli) -> ArrayXd {
    return t[2] + (1 - 2 * t[2]) / (1 + (-t[1] * (stimuli - t[0])).exp());
  };
  return as_trials(
      {"psychometric", 3, uniform_between(array({-1.5, 0.5, 0}), array({1.5, 5, 0.15})),
       [=](const VectorXd& t, Rng& rng) -> VectorXd {
         const double stimulus = 6 * rng.uniform() - 3;
         return array({stimulus, rng.uniform() < chances(t, array({stimulus}))[0] ? 1.0 : 0.0});
       },
       [=](const VectorXd& t, const ArrayXd& data) {
         const ArrayXd own = chances(t, column_of(data, 0, 2));
         return (column_of(data, 1, 2) == 1).select(own, 1 - own).log().sum();
       }},
      {"s1"});
}

/// A patient's dose, time to relapse, censored at the end of the study, and count of side effects.
inline FieldModel survival() {
  static constexpr double end = 2;
  return as_trials(
      {"survival", 4, uniform_between(array({-1, -1, 0.7, 0.5}), array({1, 1, 2.5, 5})),
       [](const VectorXd& t, Rng& rng) -> VectorXd {
         const auto dose = static_cast<double>(rng() % 3);
         const double time =
             std::exp(t[0] + t[1] * (dose - 1)) * std::pow(-std::log(rng.uniform()), 1 / t[2]);
         const double followed = std::min(time, end);
         return array({dose, followed,
                       static_cast<double>(
                           boost::random::poisson_distribution<>{t[3] * (0.5 + dose / 2)}(rng))});
       },
       [](const VectorXd& t, const ArrayXd& data) {
         const ArrayXd doses = column_of(data, 0, 3);
         const ArrayXd times = column_of(data, 1, 3);
         const ArrayXd logs = t[2] * (times.log() - t[0] - t[1] * (doses - 1));
         return ((times < end).select(logs + std::log(t[2]), 0) - logs.exp() +
                 column_of(data, 2, 3) * std::log(t[3]) - t[3] * (0.5 + doses / 2))
             .sum();
       }},
      {"s1"});
}

/// A choice of one of four options, whose appeal depends on a price.
inline FieldModel shopping() {
  const auto log_chances = [](const VectorXd& t, double price) -> ArrayXd {
    const ArrayXd appeal = array({t[0] - t[2] * price, 0, t[1] + t[2] * price / 2, -0.5});
    return appeal - std::log(appeal.exp().sum());
  };
  return as_trials({"shopping", 3,
                    [](const ArrayXd& z) -> VectorXd {
                      return array({z[0], z[1], std::exp(0.5 * z[2])});
                    },
                    [=](const VectorXd& t, Rng& rng) -> VectorXd {
                      const double price = standard_normal(rng);
                      const ArrayXd chances = log_chances(t, price).exp();
                      Index k = 0;
                      for (double left = rng.uniform(); k < 3 && (left -= chances[k]) > 0;) ++k;
                      return array({price, static_cast<double>(k)});
                    },
                    [=](const VectorXd& t, const ArrayXd& data) {
                      double sum = 0;
                      for (Index i = 0; i < data.size(); i += 2)
                        sum += log_chances(t, data[i])[static_cast<Index>(data[i + 1])];
                      return sum;
                    }},
                   {"s1"});
}

/// MA(2), 100 steps, uniform on its triangle of invertible coefficients.
inline FieldModel moving_average() {
  return as_series(
      {"movingaverage", 2,
       [](const ArrayXd& z) -> VectorXd {
         const double height = 2 * std::sqrt(normal_cdf(z[1]));
         return array({height * (2 * normal_cdf(z[0]) - 1), height - 1});
       },
       [](const VectorXd& t, Rng& rng) -> VectorXd {
         const ArrayXd e = normals(102, rng);
         return e.tail(100) + t[0] * e.segment(1, 100) + t[1] * e.head(100);
       },
       [](const VectorXd& t, const ArrayXd& data) {
         // By the banded Cholesky factor of the covariance, a row at a time.
         std::array<double, 2> sds{INFINITY, INFINITY};
         std::array<double, 2> errors{};
         double below = 0;
         double sum = 0;
         for (const double value : data) {
           const double far = t[1] / sds[1];
           below = (t[0] + t[0] * t[1] - far * below) / sds[0];
           sds = {std::sqrt(1 + t.squaredNorm() - far * far - below * below), sds[0]};
           errors = {(value - below * errors[0] - far * errors[1]) / sds[0], errors[0]};
           sum -= errors[0] * errors[0] / 2 + std::log(sds[0]);
         }
         return sum;
       }});
}

/// GARCH(1,1) returns, 200 steps: all the information is in the squares, and the memory is long.
inline FieldModel volatility() {
  const auto next_variance = [](const VectorXd& t, double variance, double value) {
    return t[0] * (1 - t[1] - t[2]) + t[1] * value * value + t[2] * variance;
  };
  return as_series(
      {"volatility", 3,
       [](const ArrayXd& z) -> VectorXd {
         return array({std::exp(0.5 * z[0]), 0.35 * normal_cdf(z[1]), 0.64 * normal_cdf(z[2])});
       },
       [=](const VectorXd& t, Rng& rng) -> VectorXd {
         ArrayXd values = normals(200, rng);
         double variance = t[0];
         for (double& value : values)
           variance = next_variance(t, variance, value *= std::sqrt(variance));
         return values;
       },
       [=](const VectorXd& t, const ArrayXd& data) {
         double variance = t[0];
         double sum = 0;
         for (const double value : data) {
           sum -= (value * value / variance + std::log(variance)) / 2;
           variance = next_variance(t, variance, value);
         }
         return sum;
       }});
}

/// Ricker growth, 60 steps, counted exactly; from stable to chaotic.
inline FieldModel population() {
  const auto log_mean = [](const VectorXd& t, double size) {
    return std::log(size) + t[0] * (1 - size / t[1]);
  };
  return as_series({"population", 3, uniform_between(array({0.3, 50, 0.05}), array({3, 500, 0.4})),
                    [=](const VectorXd& t, Rng& rng) -> VectorXd {
                      ArrayXd sizes = t[2] * normals(60, rng);
                      double before = 20;
                      for (double& size : sizes)
                        before = size = std::exp(log_mean(t, before) + size);
                      return sizes;
                    },
                    [=](const VectorXd& t, const ArrayXd& data) {
                      ArrayXd errors = data.log();
                      for (Index i = 0; i < data.size(); ++i)
                        errors[i] -= log_mean(t, i == 0 ? 20 : data[i - 1]);
                      return log_normal_density(errors, t[2]);
                    }});
}

/// A hidden autoregression seen through noise, 80 steps. Its likelihood allows gaps.
inline FieldModel hidden_level() {
  return as_series({"hidden_level", 3,
                    uniform_between(array({0.3, 0.2, 0.2}), array({0.98, 1.5, 1.5})),
                    [](const VectorXd& t, Rng& rng) -> VectorXd {
                      ArrayXd values = t[2] * normals(80, rng);
                      double level = 0;
                      for (double& value : values)
                        value += level = t[0] * level + t[1] * standard_normal(rng);
                      return values;
                    },
                    [](const VectorXd& t, const ArrayXd& data) {
                      double mean = 0;  // A Kalman filter.
                      double variance = 0;
                      double sum = 0;
                      for (const double value : data) {
                        mean *= t[0];
                        variance = t[0] * t[0] * variance + t[1] * t[1];
                        if (std::isnan(value)) continue;
                        const double total = variance + t[2] * t[2];
                        sum -= ((value - mean) * (value - mean) / total + std::log(total)) / 2;
                        mean += variance / total * (value - mean);
                        variance -= variance * variance / total;
                      }
                      return sum;
                    }});
}

/// Weekly cases and deaths, 50 steps of each: two channels of counts that excite each other.
inline FieldModel surveillance() {
  // Calls `count(position, rate)` for each value in turn, which returns that value.
  const auto unfold = [](const VectorXd& t, const auto& count) {
    double memory = 0;
    for (Index step = 0; step < 50; ++step) {
      const double cases = count(step, t[0] + t[1] * memory);
      count(50 + step, 0.1 + t[3] * memory);
      memory = t[2] * memory + (1 - t[2]) * cases;
    }
  };
  return as_series(
      {"surveillance", 4, uniform_between(array({1, 0, 0, 0.02}), array({8, 0.9, 0.8, 0.3})),
       [=](const VectorXd& t, Rng& rng) {
         VectorXd data(100);
         unfold(t, [&](Index i, double rate) {
           return data[i] = boost::random::poisson_distribution<>{rate}(rng);
         });
         return data;
       },
       [=](const VectorXd& t, const ArrayXd& data) {
         double sum = 0;
         unfold(t, [&](Index i, double rate) {
           sum += data[i] * std::log(rate) - rate;
           return data[i];
         });
         return sum;
       }},
      {"s1:s50", "s51:s100"});
}

inline std::vector<FieldModel> raw_models() {
  return {moving_average(), volatility(), population(),   hidden_level(), surveillance(),
          diffusion(),      mixture(),    psychometric(), survival(),     shopping()};
}

}  // namespace field
