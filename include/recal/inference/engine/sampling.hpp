#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include <recal/inference/engine/method.hpp>
#include <recal/learnt/likelihood/prior_density.hpp>

// What the methods that sample prior times likelihood share.
namespace recal::detail {

/// The code of the warning that a posterior's sampler did not converge.
inline constexpr const char* unconverged_code = "sampler-unconverged";

inline Warning unconverged_warning() {
  return {unconverged_code,
          "The sampler of the learnt likelihood did not converge for this observation.",
          "Modes may be missing or wrongly weighted. Compare with another seed or method."};
}

/// The density of the whole prior, even where the training rows keep to a region.
inline PriorDensity prior_of(const TrainingData& data, const Split& training) {
  const std::optional<Screening>& whole = data.prior_rows;
  return learn_prior(whole ? whole->table : data.table(),
                     whole ? split_at_random(*whole, data.options.seed) : training, data.supports,
                     data.declared, data.learning_options());
}

/// Where a sampler starts under a new prior, from which `draws` come.
inline NormalMixture start_under(const WeightedSample& draws, const PriorDensity& prior,
                                 const NormalMixture& old_start, const FreeCoordinates& coordinates,
                                 std::uint64_t seed) {
  constexpr double old_share = 0.1;
  Rng rng = rng_for("new prior", seed, 0);
  const std::vector<Index> rows = resampled(draws.weights(), draws.size(), rng);
  Eigen::MatrixXd points(rows.size(), prior.size());
  for (Index i = 0; i < points.rows(); ++i)
    points.row(i) = coordinates.of(draws.values().row(rows[i]));
  NormalMixture start{points.cols()};
  start.add(old_start, old_share);
  start.add(prior.covering(points), 1 - old_share);
  return start;
}

}  // namespace recal::detail
