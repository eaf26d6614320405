#pragma once

#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include <recal/diagnostics/fit_test.hpp>
#include <recal/simulation/simulate.hpp>

// Models, and data that they cannot have made, for the power of the test of fit.
namespace misfits {

using Eigen::VectorXd;
using recal::Index;
using recal::Rng;
using recal::detail::standard_normal;
using Simulator = std::function<VectorXd(const VectorXd&, Rng&)>;

/// A model, and another simulator of the same parameters that makes the observations.
struct Misfit {
  std::string name;
  std::function<VectorXd(Rng&)> prior;
  Simulator model;
  Simulator truth;
  bool is_of_the_prior = false;
};

inline double poisson(double mean, Rng& rng) {
  return mean > 0 ? static_cast<double>(boost::random::poisson_distribution<long>{mean}(rng)) : 0;
}

/// The mean and the variance of 200 counts whose variance is `ratio` times their mean.
inline Simulator counts(double ratio) {
  return [=](const VectorXd& theta, Rng& rng) -> VectorXd {
    const Eigen::ArrayXd values = Eigen::ArrayXd::NullaryExpr(200, [&] {
      const double spread = std::log1p((ratio - 1) / theta[0]);
      return poisson(theta[0] * std::exp(std::sqrt(spread) * standard_normal(rng) - spread / 2),
                     rng);
    });
    return Eigen::Vector2d{values.mean(), (values - values.mean()).square().sum() / 199};
  };
}

/// Measurements of one quantity with standard normal noise. The last is off by `bias`.
inline Simulator measurements(Index count, double bias) {
  return [=](const VectorXd& theta, Rng& rng) {
    VectorXd values = VectorXd::NullaryExpr(count, [&] { return theta[0] + standard_normal(rng); });
    values[count - 1] += bias;
    return values;
  };
}

/// Forty counts of a population that follows Ricker's map.
inline VectorXd chaotic_counts(const VectorXd& theta, Rng& rng) {
  double state = 0;
  return VectorXd::NullaryExpr(40, [&] {
    state += theta[0] - std::exp(state) + 0.3 * standard_normal(rng);
    return poisson(theta[1] * std::exp(state), rng);
  });
}

/// `width` is that of the prior, in units of the noise.
inline std::vector<Misfit> all(double width) {
  const auto flat = [=](Rng& rng) -> VectorXd {
    return VectorXd::Constant(1, width * rng.uniform());
  };
  const auto positive = [=](Rng& rng) -> VectorXd {
    return VectorXd::Constant(1, 2 * std::pow(width, rng.uniform()));
  };
  // The gap is a twentieth of the prior, and 16 sd.
  const auto two_modes = [=](Rng& rng) -> VectorXd {
    return VectorXd::Constant(
        1, (rng.uniform() < 0.5 ? -1 : 1) * (8 + width * (0.025 + rng.uniform() / 2)));
  };
  const auto placed = [](Index count, double place) -> Simulator {
    return [=](const VectorXd& /*theta*/, Rng& rng) {
      return measurements(count, 0)(VectorXd::Constant(1, place), rng);
    };
  };
  const auto population = [=](Rng& rng) -> VectorXd {
    return Eigen::Vector2d{{3 + 2 * rng.uniform(), 5 * std::pow(width / 3, rng.uniform())}};
  };
  const auto white_noise = [](const VectorXd& theta, Rng& rng) -> VectorXd {
    return VectorXd::NullaryExpr(40, [&] { return poisson(theta[0] * theta[1], rng); });
  };
  return {
      {"two measurements 7 sd apart", flat, measurements(2, 0), measurements(2, 7 * std::sqrt(2))},
      {"one of ten 7 sd off", flat, measurements(10, 0), measurements(10, 7)},
      {"twice the Poisson variance", positive, counts(1), counts(2)},
      {"white noise for chaos", population, chaotic_counts, white_noise},
      {"in a gap of the prior", two_modes, measurements(1, 0), placed(1, 0), true},
      {"8 sd beyond the prior", flat, measurements(3, 0), placed(3, -8), true}};
}

/// Shares of `count` observations.
struct Power {
  double false_alarms = 0;
  double caught = 0;
  double explained = 0;  ///< Of those caught: put down to the model or the prior, as is right.
};

inline Power power_against(const Misfit& misfit, Index rows, Index count, std::uint64_t seed) {
  const recal::Model model{misfit.prior, misfit.model};
  const recal::ReferenceTable table = recal::simulate(model, rows, {.seed = seed});
  const recal::detail::FitTest test{recal::detail::screen(table), recal::detail::all_indices(rows),
                                    seed, 0, recal::detail::NamedParameters::of(table)};
  Power power;
  for (Index i = 0; i < count; ++i) {
    Rng rng{seed + 1, static_cast<std::uint64_t>(i)};
    const VectorXd theta = misfit.prior(rng);
    power.false_alarms += test(misfit.model(theta, rng)).fits() ? 0 : 1;
    const recal::GoodnessOfFit fit = test(misfit.truth(theta, rng));
    power.caught += fit.fits() ? 0 : 1;
    power.explained +=
        !fit.fits() && fit.parameters_at_fault.empty() != misfit.is_of_the_prior ? 1 : 0;
  }
  const auto total = static_cast<double>(count);
  return {power.false_alarms / total, power.caught / total,
          power.explained / std::max(1.0, power.caught)};
}

}  // namespace misfits
