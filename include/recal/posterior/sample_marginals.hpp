#pragma once

#include <cstdint>
#include <utility>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/posterior/weighted_sample.hpp>

namespace recal::detail {

/// The seeded uniform number that breaks one parameter's ties for one data set.
inline double tie_uniform(std::uint64_t dataset_seed, Index parameter) {
  return Rng{dataset_seed, static_cast<std::uint64_t>(parameter)}.uniform();
}

/// The share of tied weight that counts as below: a half, or that number for a discrete parameter.
inline double tie_share(bool discrete, double uniform) { return discrete ? uniform : 0.5; }

inline std::uint64_t dataset_seed(std::uint64_t user_seed, Index row_number) {
  return rng_for("dataset", user_seed, static_cast<std::uint64_t>(row_number))();
}

/// The marginals of a weighted sample, as the method defines them.
class SampleMarginals {
 public:
  SampleMarginals(WeightedSample sample, std::uint64_t seed)
      : sample_{std::move(sample)}, seed_{seed} {}

  Index size() const { return sample_.parameter_count(); }
  const WeightedSample& sample() const { return sample_; }
  std::uint64_t seed() const { return seed_; }

  double log_odds(Index j, double value) const {
    return tally(j, value).log_odds(tie_share(discrete(j), tie_uniform(seed_, j)));
  }
  double tie_break(Index j, double value) const {
    const double uniform = tie_uniform(seed_, j);
    return tally(j, value).tie_break(tie_share(discrete(j), uniform), uniform);
  }
  bool saturated(Index j, double value) const { return tally(j, value).saturated(); }

  bool discrete(Index j) const { return is_discrete(sample_, j); }

  double quantile(Index j, double log_odds) const { return quantile_function(j)(log_odds); }

  struct QuantileFunction {
    WeightedQuantiles quantiles;
    double operator()(double log_odds) const { return quantiles(logistic(log_odds)); }
  };
  /// Sorts the column once for any number of quantiles.
  QuantileFunction quantile_function(Index j) const { return {quantiles_of(sample_, j)}; }

 private:
  Tally tally(Index j, double value) const {
    Tally counted;
    for (Index i = 0; i < sample_.size(); ++i) {
      const double weight = sample_.weights()[i];
      counted.below += sample_.values()(i, j) < value ? weight : 0;
      counted.above += sample_.values()(i, j) > value ? weight : 0;
      counted.total += weight;
      counted.total_of_squares += weight * weight;
    }
    return counted;
  }

  WeightedSample sample_;
  std::uint64_t seed_;
};

}  // namespace recal::detail
