#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/inference/engine/method.hpp>
#include <recal/inference/infer/result.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/posterior/weighted_sample.hpp>
#include <recal/prior/coordinates.hpp>

namespace recal::detail {

/// Whether a model's prior has any density at a point. Empty where that is not known.
using IsPossible = std::function<bool(const Eigen::VectorXd&)>;

/// The posterior that a user gets: a recalibrated one, taken from the prior's free coordinates back
/// to the parameters. Draws beyond an edge that those cannot represent are left out.
class FinalPosterior {
 public:
  /// `prior` and `is_possible` must outlive it.
  FinalPosterior(Posterior posterior, const KnownPrior& prior, const IsPossible& is_possible,
                 Rng rng)
      : posterior_{std::move(posterior)},
        prior_{prior},
        support_{prior.support},
        is_possible_{is_possible},
        coordinates_{support_},
        rng_{rng} {
    constexpr Index pilot_draws = 400;
    if (support_.is_box() && !is_possible) return;
    const auto [values, weights] = unfiltered(pilot_draws, rng);
    for (Index i = 0; i < values.rows(); ++i)
      share_beyond_ += allows(values.row(i)) ? 0 : weights[i];
    share_beyond_ /= weights.sum();
  }

  bool is_sample() const { return posterior_.is_sample; }

  /// Every call starts the same stream, so a smaller count gives the leading draws of a larger one.
  WeightedSample draws(Index count, const std::vector<std::string>& names = {}) const {
    Rng rng = rng_;
    Draws kept;
    do {
      Draws more = unfiltered(count - kept.values.rows(), rng);
      std::vector<Index> inside = all_indices(more.values.rows());
      if (can_filter()) {
        std::erase_if(inside, [&](Index i) { return !allows(more.values.row(i)); });
      } else {
        move_inside(more.values);
      }
      append_rows(kept.values, pick_rows(more.values, inside));
      append_rows(kept.weights, pick_rows(more.weights, inside));
    } while (!is_sample() && kept.values.rows() < count);
    return WeightedSample{
        std::move(kept.values),
        {.weights = std::move(kept.weights), .names = names, .discrete = support_.discrete(names)}};
  }

  /// Exact for a parameter that is its own coordinate, if next to no draws are left out. Otherwise
  /// from `count` draws.
  Quantile margins(Index count) const {
    constexpr double negligible_share = 0.01;
    const bool keeps_margins = share_beyond_ <= negligible_share;
    if (keeps_margins && coordinates_.is_identity()) return posterior_.quantile;
    const WeightedSample sample = draws(count);
    std::vector<std::optional<WeightedQuantiles>> each(sample.parameter_count());
    for (Index j = 0; j < sample.parameter_count(); ++j) {
      if (keeps_margins && coordinates_.own_coordinate(j)) continue;
      const bool has_steps = !std::binary_search(support_.smooth.begin(), support_.smooth.end(), j);
      each[j].emplace(&sample.values()(0, j), sample.weights().data(), sample.size(), has_steps);
    }
    return [each, exact = posterior_.quantile, coordinates = coordinates_](Index j, double score) {
      return each[j] ? (*each[j])(normal_cdf(score))
                     : exact(coordinates.own_coordinate(j).value(), score);
    };
  }

  /// Of the parameters that no formula gives; empty for a sample. It outlives this object.
  LogDensities log_density() const {
    if (!posterior_.log_density) return {};
    return [coordinates = coordinates_, own = posterior_.log_density,
            kept = can_filter() ? 1 - share_beyond_ : 1](const Eigen::MatrixXd& values) {
      Eigen::MatrixXd points(values.rows(), coordinates.free().size());
      Eigen::ArrayXd slopes(values.rows());
      for (Index i = 0; i < values.rows(); ++i) {
        points.row(i) = coordinates.of(values.row(i));
        slopes[i] = coordinates.log_slope(values.row(i));
      }
      return finite_or_impossible(own(points) + slopes - std::log(kept));
    };
  }

  std::vector<Warning> warnings() const {
    constexpr double harmless_share = 0.05;
    if (share_beyond_ <= harmless_share) return posterior_.warnings;
    return joined(
        posterior_.warnings,
        {{"beyond-edge",
          concat(
              as_percentage(share_beyond_), " of the draws lay beyond an edge of the prior, and ",
              can_filter() ? "were left out." : "were replaced by the nearest simulated values."),
          can_filter() ? "That shifts the posterior a little away from the edge. To "
                         "avoid it, choose parameters whose prior fills a box."
                       : "Do not use this posterior. Check the observation, or choose "
                         "parameters whose prior fills a box."}});
  }

 private:
  struct Draws {
    Eigen::MatrixXd values{};
    Eigen::VectorXd weights{};
  };

  bool can_filter() const {
    constexpr double hopeless_share = 0.97;
    return share_beyond_ < hopeless_share;
  }

  bool allows(const Eigen::VectorXd& theta) const {
    return support_.allows(theta) && (!is_possible_ || is_possible_(theta));
  }

  /// Puts the nearest of the prior's draws in the place of each that lies outside. The rows on
  /// which a method is scored need an answer, however poor.
  void move_inside(Eigen::MatrixXd& values) const {
    const Eigen::MatrixXd& inside = prior_.draws.values();
    const Eigen::ArrayXd units = prior_.draws.sd().array().max(std::numeric_limits<double>::min());
    for (Index i = 0; i < values.rows(); ++i) {
      if (allows(values.row(i))) continue;
      Eigen::ArrayXd distances = Eigen::ArrayXd::Zero(inside.rows());
      for (Index j = 0; j < values.cols(); ++j)
        distances += (inside.col(j).array() - values(i, j)).abs() / units[j];
      values.row(i) =
          inside.row(std::min_element(distances.begin(), distances.end()) - distances.begin());
    }
  }

  Draws unfiltered(Index count, Rng& rng) const {
    CopulaSample copula = posterior_.draw(count, rng);
    Draws found{.values = Eigen::MatrixXd(copula.scores.rows(), support_.parameters.size()),
                .weights = std::move(copula.weights)};
    Eigen::VectorXd point(copula.scores.cols());
    for (Index i = 0; i < copula.scores.rows(); ++i) {
      for (Index c = 0; c < point.size(); ++c)
        point[c] = posterior_.quantile(c, copula.scores(i, c));
      found.values.row(i) = coordinates_.parameters_at(point);
    }
    return found;
  }

  Posterior posterior_;
  const KnownPrior& prior_;
  const PriorSupport& support_;
  const IsPossible& is_possible_;
  FreeCoordinates coordinates_;
  Rng rng_;
  double share_beyond_ = 0;
};

}  // namespace recal::detail
