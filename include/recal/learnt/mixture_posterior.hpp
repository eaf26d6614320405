#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

#include <recal/posterior/normal_mixture.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/prior/parameter_scale.hpp>
#include <recal/table/reference_table.hpp>

namespace recal::detail {

/// A mixture of Gaussians on the networks' scales, read as a distribution of the parameters.
struct MixturePosterior {
  std::shared_ptr<const std::vector<ParameterScale>> scales;
  NormalMixture mixture;

  Index size() const { return mixture.dimension(); }
  const ParameterScale& scale(Index j) const { return (*scales)[j]; }

  /// The log-odds of a value's rank. Of a discrete value's own probability, `tie_share` counts as
  /// below.
  double log_odds(Index j, double value, double tie_share) const {
    const Bounds interval = scale(j).target_interval(value);
    const Tails lower = mixture.tails(j, interval.lower);
    if (interval.lower == interval.upper) return lower.log_odds();
    const Tails upper = mixture.tails(j, interval.upper);
    return Tails{std::lerp(lower.below, upper.below, tie_share),
                 std::lerp(lower.above, upper.above, tie_share)}
        .log_odds();
  }

  /// The same for all the true parameters of a table's row, with ties broken at random.
  Eigen::VectorXd ranks_of_row(const ReferenceTable& table, Index index, std::uint64_t seed) const {
    const std::uint64_t row_seed = dataset_seed(seed, table.row_number(index));
    Eigen::VectorXd ranks(size());
    for (Index j = 0; j < size(); ++j)
      ranks[j] = log_odds(j, table.parameters()(index, j), tie_uniform(row_seed, j));
    return ranks;
  }

  /// Averaged over the dequantisation of any discrete values.
  double log_density(const Eigen::VectorXd& theta) const {
    const bool is_dequantised = std::any_of(scales->begin(), scales->end(),
                                            [](const auto& each) { return each.is_dequantised(); });
    const Index points = is_dequantised ? 256 : 1;
    Rng rng = rng_for("jitter", 0, 0);
    Eigen::VectorXd targets(size());
    Eigen::ArrayXd logs = Eigen::ArrayXd::Zero(points);
    for (Index point = 0; point < points; ++point) {
      for (Index j = 0; j < size(); ++j) {
        const double jitter = rng.uniform();
        logs[point] += scale(j).log_slope(theta[j], jitter);
        if (logs[point] == -infinity) return logs[point];
        targets[j] = scale(j).target(theta[j], jitter);
      }
      logs[point] += mixture.log_density(targets);
    }
    const double largest = logs.maxCoeff();
    return std::isfinite(largest) ? largest + std::log((logs - largest).exp().mean()) : largest;
  }

  /// What the network has learnt of a data set: each margin's mean, in standard deviations of the
  /// prior, and the log of its spread. Data sets that agree in these tend to share their error.
  std::vector<double> position() const {
    std::vector<double> values;
    for (Index j = 0; j < size(); ++j) {
      const auto [mean, sd] = mixture.moments(j);
      values.insert(values.end(), {mean, std::log(sd)});
    }
    return values;
  }
};

}  // namespace recal::detail
