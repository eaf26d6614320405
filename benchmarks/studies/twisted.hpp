#pragma once

#include <array>
#include <vector>

#include "common/twisted_model.hpp"
#include "studies/replicates.hpp"

namespace twisted {

inline double squared_error(const recal::WeightedSample& posterior) {
  return std::pow(difference(posterior) - exact_difference, 2);
}

/// Before recalibration, after it without the regression of p, and after it with. One set of
/// leave-one-out fits serves both.
inline std::array<double, 3> squared_errors(const recal::RejectionSampler& sampler) {
  const auto result = recal::Recalibrator{sampler}.recalibrate(sampler.sample(observed));
  return {squared_error(result.uncalibrated()),
          squared_error(study::inverted(result, result.p_values())),
          squared_error(result.posterior())};
}

/// theta2 has the density phi(theta2) phi(y - theta2²), which rejection from its prior samples
/// exactly.
inline recal::WeightedSample exact_draws(recal::Index count, recal::Rng& rng) {
  Eigen::MatrixXd draws(count, 2);
  for (recal::Index i = 0; i < count;) {
    draws(i, 1) = boost::random::normal_distribution<>{}(rng);
    draws(i, 0) = observed - draws(i, 1) * draws(i, 1);
    if (rng.uniform() < std::exp(-draws(i, 0) * draws(i, 0) / 2)) ++i;
  }
  return recal::WeightedSample{draws};
}

}  // namespace twisted
