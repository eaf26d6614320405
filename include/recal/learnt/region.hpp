#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include <recal/learnt/ensemble_training.hpp>
#include <recal/prior/coordinates.hpp>

namespace recal::detail {

/// The squared radius, in a component's standard deviations, at which its weighted density falls to
/// exp(`log_level`). It is negative if the component never reaches that.
inline double squared_radius(const NormalMixture& mixture, Index k, double log_level) {
  return 2 * (mixture.log_height(k) - log_level);
}

/// At most this much of a mixture lies where no component reaches exp(`log_level`).
inline double mass_below(const NormalMixture& mixture, double log_level) {
  double mass = 0;
  for (Index k = 0; k < mixture.size(); ++k) {
    const double square = squared_radius(mixture, k, log_level);
    mass += mixture.weight(k) *
            (square > 0 ? chi_squared_tail(square, static_cast<double>(mixture.dimension())) : 1);
  }
  return mass;
}

/// The log of the highest weighted density of any component at a point.
inline double level_at(const NormalMixture& mixture, const Eigen::VectorXd& point) {
  Eigen::VectorXd scratch(point.size());
  double level = -infinity;
  for (Index k = 0; k < mixture.size(); ++k)
    level =
        std::max(level, mixture.log_height(k) - mixture.squared_distance(k, point, scratch) / 2);
  return level;
}

/// Parameter values that hold nearly all of an ensemble's posterior: an ellipsoid round each
/// component, so that a mode which any one member finds is kept.
class Region {
 public:
  /// The most of the posterior that a region leaves out.
  static constexpr double left_out = 5e-4;

  struct Ellipsoid {
    Index component;
    double radius;
    double log_volume = 0;
  };

  Region() = default;
  /// `posterior` is expressed in `coordinates`.
  Region(FreeCoordinates coordinates, const MixturePosterior& posterior)
      : coordinates_{std::move(coordinates)},
        scales_{*posterior.scales},
        mixture_{posterior.mixture} {
    double highest = -infinity;
    for (Index k = 0; k < mixture_.size(); ++k) highest = std::max(highest, mixture_.log_height(k));
    double lowest = highest - 1;
    while (mass_below(mixture_, lowest) > left_out) lowest -= highest - lowest;
    for (int step = 0; step < 30; ++step) {
      const double middle = (lowest + highest) / 2;
      (mass_below(mixture_, middle) > left_out ? highest : lowest) = middle;
    }
    for (Index k = 0; k < mixture_.size(); ++k) {
      if (const double square = squared_radius(mixture_, k, lowest); square > 0)
        ellipsoids_.push_back({k, std::sqrt(square)});
    }
    stretch(1);
  }

  /// Multiplies every radius by a factor.
  void stretch(double factor) {
    const auto dimension = static_cast<double>(mixture_.dimension());
    box_.assign(scales_.size(), {infinity, -infinity});
    log_volume_ = -infinity;
    for (auto& [k, radius, log_volume] : ellipsoids_) {
      radius *= factor;
      log_volume = dimension * std::log(radius / std::numbers::sqrt2) -
                   std::lgamma(dimension / 2 + 1) + std::log(mixture_.weight(k)) -
                   mixture_.log_height(k);
      log_volume_ = std::max(log_volume_, log_volume) +
                    std::log1p(std::exp(-std::abs(log_volume_ - log_volume)));
      for (Index j = 0; j < mixture_.dimension(); ++j) {
        const double reach = radius * mixture_.sd(k, j);
        box_[j] = {std::min(box_[j].lower, scales_[j].value(mixture_.mean(k, j) - reach)),
                   std::max(box_[j].upper, scales_[j].value(mixture_.mean(k, j) + reach))};
      }
    }
    // A posterior that reaches an inferred bound may go on beyond it.
    for (std::size_t j = 0; j < box_.size(); ++j) {
      const Bounds& bounds = scales_[j].support().bounds;
      if (box_[j].lower <= scales_[j].value(scales_[j].target(bounds.lower)) &&
          std::isfinite(bounds.lower))
        box_[j].lower = -infinity;
      if (box_[j].upper >= scales_[j].value(scales_[j].target(bounds.upper)) &&
          std::isfinite(bounds.upper))
        box_[j].upper = infinity;
    }
  }

  Index dimension() const { return mixture_.dimension(); }

  bool contains(const Eigen::VectorXd& theta) const {
    Eigen::VectorXd point = coordinates_.of(theta);
    for (Index j = 0; j < point.size(); ++j) {
      if (point[j] < box_[j].lower || point[j] > box_[j].upper) return false;
    }
    for (Index j = 0; j < point.size(); ++j) point[j] = scales_[j].target(point[j]);
    return count_containing(point, 1) > 0;
  }

  /// Whether `propose` can be used: a discrete or computed value has no density.
  bool can_propose() const {
    return !coordinates_.has_formulas() &&
           std::none_of(scales_.begin(), scales_.end(),
                        [](const auto& scale) { return scale.is_dequantised(); });
  }

  /// Draws a point of the region, evenly within one of the ellipsoids. Returns the log of the
  /// density of such draws there.
  double propose(Rng& rng, Eigen::VectorXd& theta) const {
    auto chosen = ellipsoids_.begin();
    for (double left = rng.uniform(); chosen + 1 != ellipsoids_.end() &&
                                      (left -= std::exp(chosen->log_volume - log_volume_)) > 0;)
      ++chosen;
    theta.resize(mixture_.dimension());
    for (double& value : theta) value = standard_normal(rng);
    theta *= chosen->radius * std::pow(rng.uniform(), 1 / static_cast<double>(theta.size())) /
             theta.norm();
    mixture_.colour(chosen->component, theta);
    const Index count = std::max<Index>(1, count_containing(theta, std::ssize(ellipsoids_)));
    double log_density = std::log(static_cast<double>(count)) - log_volume_;
    for (Index j = 0; j < theta.size(); ++j) {
      theta[j] = scales_[j].value(theta[j]);
      log_density += scales_[j].log_slope(theta[j]);
    }
    theta = coordinates_.parameters_at(theta);
    return log_density + coordinates_.log_slope(theta);
  }

 private:
  friend void fields(class Archive& archive, Region& stored);

  /// How many of the ellipsoids hold these targets, counting no further than `enough`.
  Index count_containing(const Eigen::VectorXd& targets, Index enough) const {
    Eigen::VectorXd scratch(targets.size());
    Index count = 0;
    for (const Ellipsoid& each : ellipsoids_) {
      const double square = mixture_.squared_distance(each.component, targets, scratch);
      if (square <= each.radius * each.radius && ++count == enough) break;
    }
    return count;
  }

  FreeCoordinates coordinates_;
  std::vector<ParameterScale> scales_;
  NormalMixture mixture_;
  std::vector<Ellipsoid> ellipsoids_;
  double log_volume_ = 0;    // Of all the ellipsoids, overlaps counted again.
  std::vector<Bounds> box_;  // Holds the region, and is far quicker to test.
};

/// How much of a true posterior a Region leaves out: the share of the test rows whose parameters
/// lie outside their own data's region, and no less than the region is built to leave.
inline double mass_cut(const Ensemble& ensemble, const ReferenceTable& table,
                       std::span<const Index> tests, int threads) {
  const Eigen::MatrixXd targets =
      targets_of(table, tests, *ensemble.scales, threads).cast<double>();
  Eigen::VectorXd is_outside(tests.size());
  ensemble.visit(table, tests, {.threads = threads},
                 [&](Index i, const MixturePosterior& posterior) {
                   const double level = level_at(posterior.mixture, targets.col(i));
                   is_outside[i] = mass_below(posterior.mixture, level) < Region::left_out ? 1 : 0;
                 });
  const Eigen::VectorXd weights = weights_at(table, tests);
  return std::max(Region::left_out, is_outside.dot(weights) / weights.sum());
}

}  // namespace recal::detail
