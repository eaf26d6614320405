#pragma once

#include <algorithm>
#include <array>
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/gamma_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include <recal/inference/infer/options.hpp>
#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/simulation/model.hpp>

// Models of the kinds that users bring, each with an exact likelihood and so a known posterior.
namespace field {

using Eigen::ArrayXd;
using Eigen::VectorXd;
using recal::Index;
using recal::Rng;

inline ArrayXd normals(Index count, Rng& rng) {
  return ArrayXd::NullaryExpr(count, [&] { return recal::detail::standard_normal(rng); });
}

/// A model's prior is a map from standard normal scores to its parameters.
struct FieldModel {
  std::string name;
  Index dimension;
  std::function<VectorXd(const ArrayXd& scores)> parameters;
  std::function<VectorXd(const VectorXd& theta, Rng&)> simulate;
  /// Up to a constant.
  std::function<double(const VectorXd& theta, const ArrayXd& data)> log_likelihood;
  recal::InferOptions options{};  ///< Those that say what kind of data it gives.

  std::function<VectorXd(Rng&)> prior() const {
    return [count = dimension, map = parameters](Rng& rng) { return map(normals(count, rng)); };
  }
  auto model() const { return recal::Model{prior(), simulate}; }
};

inline ArrayXd array(std::initializer_list<double> values) {
  return recal::detail::to_vector(values);
}

inline auto uniform_between(const ArrayXd& lower, const ArrayXd& upper) {
  return [=](const ArrayXd& z) -> VectorXd {
    return lower + (upper - lower) * z.unaryExpr(&recal::detail::normal_cdf);
  };
}

inline auto lognormal(const ArrayXd& log_means, const ArrayXd& log_sds) {
  return [=](const ArrayXd& z) -> VectorXd { return (log_means + log_sds * z).exp(); };
}

inline double log_normal_density(const ArrayXd& residuals, double sd) {
  return -residuals.square().sum() / (2 * sd * sd) -
         static_cast<double>(residuals.size()) * std::log(sd);
}

/// Eight noisy effects from one population: a dependent, funnel-shaped prior.
inline FieldModel schools() {
  const ArrayXd errors = array({15, 10, 16, 11, 9, 11, 10, 18}) / 3;
  return {"schools", 10,
          [](const ArrayXd& z) {
            const double tail = recal::detail::normal_cdf(-z[1]) / 2;
            const double tau = -5 * recal::detail::normal_score(recal::detail::logit(tail));
            VectorXd theta = 5 * z[0] + tau * z;
            theta.head(2) << 5 * z[0], tau;
            return theta;
          },
          [=](const VectorXd& theta, Rng& rng) -> VectorXd {
            return theta.tail(8).array() + errors * normals(8, rng);
          },
          [=](const VectorXd& theta, const ArrayXd& data) {
            return log_normal_density((data - theta.tail(8).array()) / errors, 1);
          }};
}

/// Concentrations after an oral dose. Swapping the two rates gives a second mode.
inline FieldModel drug() {
  const auto log_mean =
      [hours = array({0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24})](const VectorXd& t) -> ArrayXd {
    const double gap = std::abs(t[0] - t[1]) + 1e-12;
    return (100 * t[0] / t[2] * -(-gap * hours).expm1() / gap).log() - std::min(t[0], t[1]) * hours;
  };
  return {"drug", 4, lognormal(array({0, -1.5, 3, -2}), array({0.6, 0.6, 0.4, 0.4})),
          [=](const VectorXd& t, Rng& rng) -> VectorXd {
            return (log_mean(t) + t[3] * normals(11, rng)).exp();
          },
          [=](const VectorXd& t, const ArrayXd& data) {
            return log_normal_density(data.log() - log_mean(t), t[3]);
          }};
}

/// Fifteen generations of a chain-binomial epidemic among 2,000, begun by 5: counts, many of them
/// 0.
inline FieldModel outbreak() {
  const auto hazard = [](const VectorXd& t, int step, double cases) {
    return (t[0] * std::exp(-t[1] * step) * cases + t[2]) / 2000;
  };
  return {"outbreak", 3, uniform_between(array({0.8, 0, 0}), array({3, 0.2, 2})),
          [=](const VectorXd& t, Rng& rng) {
            VectorXd data(15);
            for (int step = 0, left = 1995, cases = 5; step < 15; ++step, left -= cases) {
              data[step] = cases = boost::random::binomial_distribution<>{
                  left, -std::expm1(-hazard(t, step, cases))}(rng);
            }
            return data;
          },
          [=](const VectorXd& t, const ArrayXd& data) {
            double sum = 0;
            double left = 1995;
            for (int step = 0; step < 15; ++step) {
              const double own = hazard(t, step, step == 0 ? 5 : data[step - 1]);
              left -= data[step];
              sum += data[step] * std::log(-std::expm1(-own) + 1e-300) - left * own;
            }
            return sum;
          }};
}

/// Counts of a species along a gradient, at twelve sites of which some are unoccupied.
inline FieldModel occupancy() {
  const auto rates = [gradient =
                          ArrayXd{ArrayXd::LinSpaced(12, -1, 1)}](const VectorXd& t) -> ArrayXd {
    return (t[0] - t[2] * (gradient - t[1]).square()).exp();
  };
  return {"occupancy", 4, uniform_between(array({1, -1, 0, 0}), array({4, 1, 2, 0.6})),
          [=](const VectorXd& t, Rng& rng) -> VectorXd {
            return rates(t).unaryExpr([&](double rate) -> double {
              return rng.uniform() < t[3] ? 0 : boost::random::poisson_distribution<>{rate}(rng);
            });
          },
          [=](const VectorXd& t, const ArrayXd& data) {
            const ArrayXd own = rates(t);
            return (data == 0)
                .select((t[3] + (1 - t[3]) * (-own).exp()).log(),
                        std::log1p(-t[3]) + data * own.log() - own)
                .sum();
          }};
}

/// A viral load that falls in two phases, and is censored at a limit of detection.
inline FieldModel viral_load() {
  constexpr double limit = 50;
  const auto log_mean =
      [days = array({0, 1, 2, 4, 7, 10, 14, 21, 28, 42})](const VectorXd& t) -> ArrayXd {
    return (t[0] * ((-t[1] * days).exp() + t[2] * (-t[3] * days).exp())).log();
  };
  return {"viral_load", 5,
          lognormal(array({10, -0.7, -3.5, -2.3, -1.2}), array({1, 0.4, 0.7, 0.5, 0.3})),
          [=](const VectorXd& t, Rng& rng) -> VectorXd {
            return (log_mean(t) + t[4] * normals(10, rng)).exp().max(limit);
          },
          [=](const VectorXd& t, const ArrayXd& data) {
            const ArrayXd z = (data.log() - log_mean(t)) / t[4];
            return (data > limit)
                .select(-z.square() / 2 - std::log(t[4]),
                        (z.unaryExpr(&recal::detail::normal_cdf) + 1e-300).log())
                .sum();
          }};
}

/// A logistic growth curve, measured with errors that are correlated in time.
inline FieldModel growth() {
  const auto mean = [times = ArrayXd{ArrayXd::LinSpaced(16, 0, 15)}](const VectorXd& t) -> ArrayXd {
    return t[0] / (1 + (-t[1] * (times - t[2])).exp());
  };
  return {"growth", 5, uniform_between(array({5, 0.3, 3, 0.2, 0}), array({20, 1.5, 10, 1.5, 0.8})),
          [=](const VectorXd& t, Rng& rng) -> VectorXd {
            ArrayXd errors = t[3] * normals(16, rng);
            for (Index i = 1; i < 16; ++i) errors[i] += t[4] * errors[i - 1];
            return mean(t) + errors;
          },
          [=](const VectorXd& t, const ArrayXd& data) {
            ArrayXd errors = data - mean(t);
            for (Index i = 15; i > 0; --i) errors[i] -= t[4] * errors[i - 1];
            return log_normal_density(errors, t[3]);
          }};
}

/// The sample means and standard deviations of two groups, of ten values each.
inline FieldModel two_groups() {
  return {"two_groups", 4, uniform_between(array({-5, -2, 0.2, 0.2}), array({5, 2, 3, 3})),
          [](const VectorXd& t, Rng& rng) {
            VectorXd data(4);
            for (Index g = 0; g < 2; ++g) {
              const ArrayXd values = t[0] + (g == 0 ? 0 : t[1]) + t[2 + g] * normals(10, rng);
              data[g] = values.mean();
              data[2 + g] = std::sqrt((values - values.mean()).square().sum() / 9);
            }
            return data;
          },
          [](const VectorXd& t, const ArrayXd& data) {
            const ArrayXd sds = t.tail(2);
            const ArrayXd misses = data.head(2) - array({t[0], t[0] + t[1]});
            return (-10 * sds.log() -
                    (10 * misses.square() + 9 * data.tail(2).square()) / (2 * sds.square()))
                .sum();
          }};
}

/// Whether each of 40 doses killed its subject, with deaths from other causes.
inline FieldModel bioassay() {
  const auto chances = [doses =
                            ArrayXd{ArrayXd::LinSpaced(40, -3, 3)}](const VectorXd& t) -> ArrayXd {
    return t[2] + (1 - t[2]) / (1 + (-t[1] * (doses - t[0])).exp());
  };
  return {"bioassay", 3, uniform_between(array({-2, 0.5, 0}), array({2, 4, 0.3})),
          [=](const VectorXd& t, Rng& rng) -> VectorXd {
            return chances(t).unaryExpr([&](double p) { return rng.uniform() < p ? 1.0 : 0.0; });
          },
          [=](const VectorXd& t, const ArrayXd& data) {
            return (data == 1).select(chances(t), 1 - chances(t)).log().sum();
          }};
}

inline std::vector<FieldModel> models() {
  return {schools(),    drug(),   outbreak(),   occupancy(),
          viral_load(), growth(), two_groups(), bioassay()};
}

}  // namespace field
