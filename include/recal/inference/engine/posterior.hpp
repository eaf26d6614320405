#pragma once

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/posterior/log_densities.hpp>
#include <recal/posterior/normal_mixture.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/recalibration/shrinkage.hpp>

namespace recal::detail {

/// Joint draws, each value given as the normal score of its rank in its own margin.
struct CopulaSample {
  Eigen::MatrixXd scores{};  ///< One draw a row.
  Eigen::VectorXd weights{};
};

/// A margin's quantile, at the level whose normal score is given. It is within the support.
using Quantile = std::function<double(Index parameter, double score)>;

/// What a method gives for one data set: margins, and their dependence. Recalibration moves each
/// margin by its own increasing map, and leaves the dependence as it is.
struct Posterior {
  Quantile quantile;
  std::function<CopulaSample(Index count, Rng&)> draw;
  LogDensities log_density{};      ///< Normalised. Empty for a sample.
  bool is_sample = false;          ///< If so, `draw` gives that sample, whatever the count.
  std::vector<double> position{};  ///< Of the data set, on the axes of the method's RankedRows.
  std::vector<Warning> warnings{};
  std::optional<GoodnessOfFit> goodness_of_fit{};  ///< If the method tests that itself.
  /// The largest share of a margin's variance that was added for the noise of learning.
  double noise_share = 0;
};

/// The scores at which a margin's quantile is this value. They are an interval if the value has a
/// probability of its own.
inline Bounds scores_of(const Quantile& quantile, Index j, double value) {
  constexpr double farthest = 8;
  constexpr double precision = 1e-7;
  const auto excess = [&](double score) { return quantile(j, score) - value; };
  const double at_lowest = require_number(excess(-farthest));
  const double at_highest = require_number(excess(farthest));
  if (at_lowest > 0 || at_highest < 0)
    return at_lowest > 0 ? Bounds{-farthest, -farthest} : Bounds{farthest, farthest};
  std::uintmax_t most_steps = 100;
  const double found = boost::math::tools::toms748_solve(
                           excess, -farthest, farthest, at_lowest, at_highest,
                           [](double a, double b) { return b - a < precision; }, most_steps)
                           .second;
  constexpr double least_width = 1e-4;
  if (excess(found - least_width) != 0 && excess(found + least_width) != 0) return {found, found};
  const auto end_towards = [&](double outside) {
    for (double inside = found; std::abs(outside - inside) > precision;) {
      const double middle = (inside + outside) / 2;
      (excess(middle) == 0 ? inside : outside) = middle;
    }
    return outside;
  };
  return {end_towards(-farthest), end_towards(farthest)};
}

/// The log-odds of a value's rank. Of a value's own probability, `tie_share` counts as below.
inline double rank_of(const Quantile& quantile, Index j, double value, double tie_share) {
  const auto [lower, upper] = scores_of(quantile, j, value);
  return std::log(std::lerp(normal_cdf(lower), normal_cdf(upper), tie_share)) -
         std::log(std::lerp(normal_cdf(-lower), normal_cdf(-upper), tie_share));
}

/// Takes a corrected margin's value back to the one that it came from, and returns the log of that
/// map's slope. A discrete value stays, and has its probability changed instead.
inline double undo_correction(const Quantile& before, Index j, const MonotoneCubic& map,
                              double& value) {
  constexpr double step = 0.05;  // In scores; it smooths the corners of a tabulated margin.
  const auto [lower, upper] = scores_of(before, j, value);
  const double score = map.inverse(lower);
  double slope = 0;
  if (lower < upper) {
    slope = (normal_cdf(map.inverse(upper)) - normal_cdf(score)) /
            (normal_cdf(upper) - normal_cdf(lower));
  } else {
    value += before(j, score) - before(j, lower);
    slope = (before(j, score + step) - before(j, score - step)) /
            (before(j, map(score + step)) - before(j, map(score - step)));
  }
  return std::isnormal(slope) ? std::log(slope) : 0;
}

/// A posterior with each margin moved by its correction.
inline Posterior corrected(Posterior posterior, const std::vector<Correction>& corrections) {
  if (std::all_of(corrections.begin(), corrections.end(),
                  [](const Correction& each) { return each.map.is_identity(); }))
    return posterior;
  const Quantile before = std::move(posterior.quantile);
  posterior.quantile = [=](Index j, double score) { return before(j, corrections[j].map(score)); };
  if (!posterior.log_density) return posterior;
  posterior.log_density = [=, own = std::move(posterior.log_density)](Eigen::MatrixXd points) {
    Eigen::ArrayXd logs = Eigen::ArrayXd::Zero(points.rows());
    for (Index j = 0; j < points.cols(); ++j) {
      for (Index i = 0; i < points.rows() && !corrections[j].map.is_identity(); ++i)
        logs[i] += undo_correction(before, j, corrections[j].map, points(i, j));
    }
    return Eigen::ArrayXd{logs + own(points)};
  };
  return posterior;
}

}  // namespace recal::detail
