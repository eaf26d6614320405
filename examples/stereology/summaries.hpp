#pragma once

#include <algorithm>
#include <array>
#include <boost/math/tools/minima.hpp>
#include <cmath>
#include <string>
#include <vector>

#include "stereology/simulator.hpp"

namespace stereology {

/// The generalised Pareto maximum-likelihood fit to the excesses. Given the ratio of shape to scale
/// the shape has a closed form, which leaves a search in one dimension.
inline Pareto fit_pareto(const std::vector<double>& diameters) {
  const double largest = *std::max_element(diameters.begin(), diameters.end()) - threshold;
  const auto fit_at = [&](double position) {
    const double ratio = std::expm1(position == 0 ? 1e-9 : position) / largest;
    double log_sum = 0;
    double product = 1;  // One logarithm serves sixteen terms.
    for (std::size_t i = 0; i < diameters.size(); ++i) {
      product *= 1 + ratio * (diameters[i] - threshold);
      if (i % 16 == 15) log_sum += std::log(std::exchange(product, 1));
    }
    const double shape = (log_sum + std::log(product)) / static_cast<double>(diameters.size());
    return Pareto{shape / ratio, shape};
  };
  const auto deviance = [&](double position) {
    const Pareto fitted = fit_at(position);
    return std::log(fitted.scale) + fitted.shape;
  };
  // The likelihood is unbounded as the end point closes on the largest value, hence the lower
  // limit.
  return fit_at(boost::math::tools::brent_find_minima(deviance, -7.0, 12.0, 18).first);
}

inline const std::vector<std::string> quantile_summaries{"count", "q50", "q70", "q90",
                                                         "q95",   "q99", "max"};
inline const std::vector<std::string> fitted_summaries{"count", "sigma_mle", "xi_mle"};

/// The count, six quantiles, and the fit. Too few sections for a fit make the simulation unusable.
inline std::array<double, 9> summarise(std::vector<double> diameters) {
  std::array<double, 9> summaries{static_cast<double>(diameters.size()), NAN};
  if (diameters.size() < 3) return summaries;
  std::sort(diameters.begin(), diameters.end());
  std::size_t next = 1;
  for (const double level : {0.5, 0.7, 0.9, 0.95, 0.99, 1.0}) {
    const double place = level * static_cast<double>(diameters.size() - 1);
    const auto below = std::min(static_cast<std::size_t>(place), diameters.size() - 2);
    summaries[next++] =
        std::lerp(diameters[below], diameters[below + 1], place - static_cast<double>(below));
  }
  const Pareto fitted = fit_pareto(diameters);
  summaries[7] = fitted.scale;
  summaries[8] = fitted.shape;
  return summaries;
}

inline auto model(Shape shape) {
  const auto prior = [box = prior_box(shape)](recal::Rng& rng) {
    std::array<double, 3> theta{};
    for (std::size_t j = 0; j < 3; ++j)
      theta[j] = std::lerp(box[j].lower, box[j].upper, rng.uniform());
    return theta;
  };
  const auto simulator = [shape](const Eigen::VectorXd& theta, recal::Rng& rng) {
    return sections(shape, theta, rng);
  };
  std::vector<std::string> names = quantile_summaries;
  names.insert(names.end(), fitted_summaries.begin() + 1, fitted_summaries.end());
  return recal::Model{prior, simulator, summarise}.named({"lambda", "sigma", "xi"}, names);
}

}  // namespace stereology
