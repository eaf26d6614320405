#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include <recal/learnt/region.hpp>
#include <recal/simulation/any_model.hpp>

namespace recal::detail {

/// The prior, restricted to the values that lie in all of some regions.
///
/// It draws from the prior until a draw lies inside. Where that would take long and the prior has a
/// density, it draws evenly from the last region and accepts in proportion to that density instead.
class TruncatedPrior {
 public:
  /// A row may cost about the inverse of this in attempts.
  static constexpr double least_acceptance = 5e-5;

  explicit TruncatedPrior(AnyPrior prior) : prior_{std::move(prior)} {}

  /// The prior's probability of the values that are left.
  double share() const { return share_; }
  const std::vector<Region>& regions() const { return regions_; }
  /// Whether the last region had to be widened for draws to fall in it often enough.
  bool was_widened() const { return was_widened_; }

  bool allows(const Eigen::VectorXd& theta) const {
    return std::all_of(regions_.rbegin(), regions_.rend(),
                       [&](const Region& region) { return region.contains(theta); });
  }

  Eigen::VectorXd operator()(Rng& rng) const {
    constexpr auto most_attempts = static_cast<Index>(1000 / least_acceptance);
    Eigen::VectorXd theta;
    for (Index attempt = 0; attempt < most_attempts; ++attempt) {
      if (log_ceiling_) {
        const double log_weight = propose(rng, theta);
        if (std::log(rng.uniform()) < log_weight - *log_ceiling_) return theta;
      } else {
        prior_.draw(rng, theta);
        if (allows(theta)) return theta;
      }
    }
    throw Error{
        "no draw from the prior falls near the posterior; is the prior the same in every call?"};
  }

  /// The same within one more region, or within a wider one if that is too small to draw from.
  TruncatedPrior within(Region region, Rng rng) const {
    constexpr int most_widenings = 16;
    for (int widenings = 0; widenings <= most_widenings; ++widenings) {
      TruncatedPrior next = *this;
      next.regions_.push_back(region);
      next.was_widened_ = widenings > 0;
      if (next.prepare(rng)) return next;
      region.stretch(std::pow(3.0, 1 / std::min(4.0, static_cast<double>(region.dimension()))));
    }
    TruncatedPrior same = *this;
    same.was_widened_ = true;
    return same;
  }

 private:
  /// The log of the prior's density over the proposal's, at a new proposal.
  double propose(Rng& rng, Eigen::VectorXd& theta) const {
    const double log_density = regions_.back().propose(rng, theta);
    const double log_weight = allows(theta) ? prior_.log_density(theta) - log_density : -infinity;
    return std::isfinite(log_weight) ? log_weight : -infinity;
  }

  /// Measures both ways of drawing, and takes the better. Returns whether it is quick enough.
  bool prepare(Rng& rng) {
    constexpr double enough_hits = 50;
    constexpr double ample_share = 2e-3;
    const bool can_propose = prior_.log_density && regions_.back().can_propose();
    const double most_tries = enough_hits / (can_propose ? ample_share : least_acceptance);
    double hits = 0;
    double tries = 0;
    for (Eigen::VectorXd theta; tries < most_tries && hits < 10 * enough_hits; ++tries) {
      prior_.draw(rng, theta);
      hits += allows(theta) ? 1 : 0;
    }
    share_ = hits / tries;
    log_ceiling_.reset();
    if (hits >= enough_hits || !can_propose) return hits >= enough_hits;

    Eigen::ArrayXd log_weights(50'000);
    Eigen::VectorXd theta;
    for (double& value : log_weights) value = propose(rng, theta);
    const double largest = log_weights.maxCoeff();
    if (!std::isfinite(largest)) return false;
    const double mean = (log_weights - largest).exp().mean();
    // Less than one proposal in 50,000 weighs more than the largest so far, and twice that is
    // safer.
    log_ceiling_ = largest + std::log(2.0);
    share_ = std::exp(largest) * mean;
    return mean / 2 >= 4 * least_acceptance;
  }

  AnyPrior prior_;
  std::vector<Region> regions_;
  double share_ = 1;
  bool was_widened_ = false;
  std::optional<double> log_ceiling_;  // Of the weights; set when drawing from the region.
};

}  // namespace recal::detail
