#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <numeric>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>

namespace recal {

/// The choices of a NoisySampler.
struct NoiseOptions {
  /// With the observation, fixes the noise. Observations that are equal, as counts can be, need
  /// different seeds to get different noise.
  std::uint64_t seed = 0;
};

/// Noisy ABC (Fearnhead and Prangle 2012): the observation is first moved by a draw from the
/// kernel. ABC is then exact Bayes for the noisy data, so it is calibrated at any radius, at the
/// price of accuracy. Like a RejectionSampler it gives samples and is an Approximation.
class NoisySampler {
 public:
  /// Throws an Error unless the sampler has one fixed, finite radius and no adjustment, because
  /// only then is noisy ABC calibrated.
  explicit NoisySampler(RejectionSampler sampler, const NoiseOptions& options = {})
      : sampler_{std::move(sampler)},
        options_{options},
        rule_{detail::procedure_of(sampler_).rule(sampler_.bandwidth())},
        lengths_(cells) {
    const detail::Procedure& procedure = detail::procedure_of(sampler_);
    if (rule_.k > 0 || std::isinf(rule_.radius) || procedure.method.adjusts ||
        procedure.options.leave_one_out_bandwidth) {
      throw Error{"noisy ABC needs one fixed, finite radius and no adjustment"};
    }
    // In q dimensions the noise's length has the density u^(q - 1) K(u).
    std::vector<double> midpoints(cells);
    for (Index i = 0; i < cells; ++i) midpoints[i] = (static_cast<double>(i) + 0.5) / cells;
    procedure.space.weigh(midpoints.data(), true, cells, 1, lengths_.data());
    for (Index i = 0; i < cells; ++i)
      lengths_[i] *= std::pow(midpoints[i], static_cast<double>(procedure.metric.size() - 1));
    std::partial_sum(lengths_.begin(), lengths_.end(), lengths_.begin());
  }

  /// The table that it samples from.
  const ReferenceTable& table() const { return sampler_.table(); }
  /// The same sampler on another table with the same columns.
  NoisySampler with_table(const ReferenceTable& table) const {
    return NoisySampler{sampler_.with_table(table), options_};
  }

  /// The ABC sample around the observation plus noise. Its `observed()` is that noisy observation.
  template <Values V = std::initializer_list<double>>
  AbcSample sample(const V& observed) const {
    const Eigen::VectorXd real = detail::to_vector(observed);
    const AbcSample accepted = sampler_.sample(with_noise(real, 0));
    std::vector<Setting> settings = accepted.settings();
    settings.push_back({"noise seed", std::to_string(options_.seed)});
    return detail::variant_of(accepted, real, accepted.posterior(), std::move(settings));
  }

  /// The marginals given the data set's noisy summaries. The kernel accepts a row with the chance
  /// that noise takes it to the noisy observation, so the rows of a noisy sample have had their
  /// noise. Fresh noise would score them on other data than they were selected by.
  detail::SampleMarginals marginals(Dataset data) const {
    data.summaries = data.noisy_summaries.size() > 0 ? data.noisy_summaries
                                                     : with_noise(data.summaries, data.row_number);
    try {
      return sampler_.marginals(data);
    } catch (const Error& error) {
      if (data.row_number == 0) throw FitError{error.what()};
      throw FitError{"no other simulation lies within the radius of the noisy data; widen it"};
    }
  }

  /// Always `held_out`: no row takes part in its own fit.
  static Training training(const ReferenceTable& /*table*/) { return Training::held_out; }

 private:
  /// The steps in which the noise's length is tabulated; its CDF is then right to about 1e-7.
  static constexpr Index cells = 4096;

  Eigen::VectorXd with_noise(const Eigen::VectorXd& summaries, Index row_number) const {
    detail::check_observation(table(), summaries);
    const detail::Metric& metric = detail::procedure_of(sampler_).metric;
    Rng rng = detail::rng_for("noise", options_.seed, static_cast<std::uint64_t>(row_number));
    // One noise for all the observations of a study would be a bias, so the data seed it too.
    for (const double value : summaries) rng = Rng{rng(), std::bit_cast<std::uint64_t>(value)};
    const auto cell =
        std::lower_bound(lengths_.begin(), lengths_.end(), rng.uniform() * lengths_.back()) -
        lengths_.begin();
    const double length = rule_.radius * (static_cast<double>(cell) + rng.uniform()) / cells;
    std::vector<double> offset(metric.size());
    for (double& value : offset) value = detail::standard_normal(rng);
    const double norm = VectorView{offset.data(), metric.size()}.norm();
    for (double& value : offset) value *= length / norm;
    return metric.shifted(summaries, offset);
  }

  RejectionSampler sampler_;
  NoiseOptions options_;
  detail::Rule rule_;
  std::vector<double> lengths_;  // Cumulative, over equal cells of [0, 1].
};

}  // namespace recal
