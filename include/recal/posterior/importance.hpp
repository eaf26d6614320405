#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include <recal/numerics/score_table.hpp>
#include <recal/posterior/log_densities.hpp>
#include <recal/posterior/mixture_fit.hpp>

// Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012), for a target that
// is dear to evaluate. Every point is kept and reweighted, so it takes a twentieth of the
// evaluations of sequential Monte Carlo, but it needs a mixture of normals to fit the target.
namespace recal::detail {

/// Draws that cover a mixture more evenly than independent ones: a Kronecker sequence on the
/// generalised golden ratio, with a random shift.
inline Eigen::MatrixXd even_draws(const NormalMixture& mixture, Index count, Rng& rng) {
  const Index dimension = mixture.dimension();
  double ratio = 2;
  for (int step = 0; step < 30; ++step)
    ratio = std::pow(1 + ratio, 1 / static_cast<double>(dimension + 1));
  const Eigen::ArrayXd steps =
      Eigen::ArrayXd::NullaryExpr(dimension, [&](Index j) { return std::pow(ratio, -1 - j); });
  Eigen::ArrayXd levels = Eigen::ArrayXd::NullaryExpr(dimension, [&] { return rng.uniform(); });
  Eigen::MatrixXd points(count, dimension);
  Eigen::VectorXd point(dimension);
  double due = static_cast<double>(count) * mixture.weight(0) - rng.uniform();
  for (Index i = 0, k = 0; i < count; ++i, --due) {
    while (due < 0 && k + 1 < mixture.size())
      due += static_cast<double>(count) * mixture.weight(++k);
    levels += steps;
    levels -= levels.floor();
    point = levels.max(1e-12).unaryExpr(
        [](double level) { return tabulated_normal_score(logit(level)); });
    mixture.colour(k, point);
    points.row(i) = point;
  }
  return points;
}

/// The log of a target at points that are rows, in the first column. Further columns are kept with
/// the points.
using ImportanceTarget = std::function<Eigen::ArrayXXd(const Eigen::MatrixXd&)>;

/// Weighted points from a target.
struct ImportanceSample {
  Eigen::MatrixXd points{};
  Eigen::ArrayXXd values{};         ///< What the target gave.
  Eigen::ArrayXd weights{};         ///< They sum to 1.
  double log_evidence = -infinity;  ///< The log of the target's integral.
  /// Whether it reached the target, with at least a quarter of the effective size asked for.
  bool has_converged = false;

  double effective_size() const { return 1 / weights.square().sum(); }

  /// A distribution to draw further points from. It is wider than these, to keep the tails in
  /// reach.
  NormalMixture proposal(Rng& rng) const {
    constexpr double wide_share = 0.15;
    const NormalMixture fitted = fit_mixture(points, weights, {.most_components = 8}, rng);
    const double reach = 1 / std::sqrt(static_cast<double>(points.cols()));
    NormalMixture wider{points.cols()};
    wider.add(fitted, 1 - wide_share, 1 + 0.15 * reach);
    wider.add(fitted, wide_share, 1 + 2 * reach);
    return wider;
  }
};

/// How much sampling is done.
struct ImportanceEffort {
  Index round_size;
  double effective_size;  ///< At which it stops.
  Index most_rounds = 40;
};

/// Each round draws from a mixture that is fitted to all points so far. While those are too few for
/// the target itself, they are weighted to a power of its ratio to `start`, which must cover it.
inline ImportanceSample sample_by_importance(const NormalMixture& start,
                                             const ImportanceTarget& target,
                                             const ImportanceEffort& effort, Rng& rng) {
  constexpr double least_power = 1e-9;
  const double least_size = static_cast<double>(effort.round_size) / 4;
  ImportanceSample sample;
  std::vector<NormalMixture> proposals{start};
  Eigen::ArrayXd log_start;
  Eigen::ArrayXd log_proposals;  // Of their sum.
  const auto log_sum = [](const Eigen::ArrayXd& a, const Eigen::ArrayXd& b) -> Eigen::ArrayXd {
    return a.max(b) + (-(a - b).abs()).max(-40).exp().log1p();
  };
  for (Index round = 1;; ++round) {
    const Eigen::MatrixXd points = even_draws(proposals.back(), effort.round_size, rng);
    if (round > 1)
      log_proposals = log_sum(log_proposals, proposals.back().log_densities(sample.points));
    Eigen::ArrayXd logs = start.log_densities(points);
    append_rows(log_start, logs);
    for (Index r = 1; r < round; ++r) logs = log_sum(logs, proposals[r].log_densities(points));
    append_rows(log_proposals, logs);
    append_rows(sample.points, points);
    append_rows(sample.values, target(points));

    const Eigen::ArrayXd log_target = finite_or_impossible(sample.values.col(0));
    const auto possible = static_cast<double>((log_target > -infinity).count());
    double power = possible > 0 ? 1 : 0;
    sample.weights = equal_weights(log_target.size());
    for (; power > least_power; power *= 0.7) {
      sample.weights =
          normalised_weights(power * log_target + (1 - power) * log_start - log_proposals);
      if (sample.effective_size() >= std::min(least_size, possible / 4)) break;
    }
    if ((power == 1 && sample.effective_size() >= effort.effective_size) ||
        round == effort.most_rounds) {
      if (possible > 0)
        sample.log_evidence =
            log_mean_exp(log_target - log_proposals) + std::log(static_cast<double>(round));
      sample.has_converged = power == 1 && 4 * sample.effective_size() >= effort.effective_size;
      return sample;
    }
    proposals.push_back(sample.effective_size() > static_cast<double>(start.dimension() + 2)
                            ? sample.proposal(rng)
                            : start);
  }
}

}  // namespace recal::detail
