#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <recal/posterior/log_densities.hpp>
#include <recal/posterior/mixture_fit.hpp>

// Sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) from an easy distribution to any
// target, along powers of their ratio. It tunes itself: each step is as long as the particles can
// bear, and their moves are proposed from a mixture that is fitted to them.
namespace recal::detail {

/// Equally weighted points, one a row.
struct Particles {
  Eigen::MatrixXd points{};
  Eigen::ArrayXd log_target{};

  Index size() const { return points.rows(); }
  Particles at(std::span<const Index> rows) const {
    return {pick_rows(points, rows), pick_rows(log_target, rows)};
  }
  Particles chosen(Index count, Rng& rng) const {
    std::vector<Index> rows(count);
    for (Index& row : rows) row = static_cast<Index>(rng() % size());
    return at(rows);
  }
  void append(const Particles& more) {
    append_rows(points, more.points);
    append_rows(log_target, more.log_target);
  }
};

/// Metropolis-Hastings moves of all particles at once.
struct MoveKernel {
  /// Independent proposals, which also carry particles between modes.
  NormalMixture proposal;
  /// Differences of these points are the steps of a random walk, for what the mixture fits badly.
  Eigen::MatrixXd population;

  /// Fits itself to weighted points.
  static MoveKernel fitted(const Eigen::MatrixXd& points, const Eigen::ArrayXd& weights, Rng& rng) {
    constexpr double wide_share = 0.05;  // Keeps the tails in reach.
    NormalMixture proposal{points.cols()};
    proposal.add(fit_mixture(points, weights, {}, rng), 1 - wide_share);
    proposal.add(normals_of(points, weights), wide_share,
                 1 + 1.5 / std::sqrt(static_cast<double>(points.cols())));
    return {std::move(proposal), pick_rows(points, resampled(weights, points.rows(), rng))};
  }

  /// What a run of moves found.
  struct Outcome {
    double share_moved = 0;
    Eigen::ArrayXd log_ratios{};  ///< Of the density to the proposal's, at independent proposals.
  };

  /// Moves the particles until no more than `idle_share` of them stand still, or `most_sweeps`.
  /// `log_density(points, log_target)` is the density that the moves keep.
  Outcome move(Particles& particles, const LogDensities& target,
               const std::function<Eigen::ArrayXd(const Particles&)>& log_density,
               double idle_share, int most_sweeps, Rng& rng) const {
    constexpr double ample_acceptance = 0.3;
    constexpr double walk_worth = 0.5;  // A step of the walk counts for this much of a fresh draw.
    const Index count = particles.size();
    Eigen::ArrayXd current = log_density(particles);
    Eigen::ArrayXd progress = Eigen::ArrayXd::Zero(count);
    Outcome outcome;
    bool walks = false;
    for (int sweep = 0; sweep < most_sweeps && 1 - outcome.share_moved > idle_share; ++sweep) {
      Particles next{walks ? walked(particles.points, rng) : proposal.draws(count, rng)};
      next.log_target = target(next.points);
      const Eigen::ArrayXd proposed = log_density(next);
      Eigen::ArrayXd log_odds = proposed - current;
      if (!walks) {
        const Eigen::ArrayXd own = proposal.log_densities(next.points);
        log_odds += proposal.log_densities(particles.points) - own;
        append_rows(outcome.log_ratios, Eigen::ArrayXd{proposed - own});
      }
      double accepted = 0;
      for (Index i = 0; i < count; ++i) {
        if (!(std::log(rng.uniform()) < log_odds[i])) continue;
        particles.points.row(i) = next.points.row(i);
        particles.log_target[i] = next.log_target[i];
        current[i] = proposed[i];
        progress[i] += walks ? walk_worth : 1;
        ++accepted;
      }
      outcome.share_moved = progress.min(1).mean();
      walks = !walks && accepted < ample_acceptance * static_cast<double>(count);
    }
    return outcome;
  }

 private:
  /// Differential evolution (ter Braak, 2006), at scales from the usual one to a tenth of it.
  Eigen::MatrixXd walked(Eigen::MatrixXd points, Rng& rng) const {
    const double usual = 1.7 / std::sqrt(static_cast<double>(points.cols()));
    const auto member = [&] {
      return population.row(static_cast<Index>(rng() % population.rows()));
    };
    for (Index i = 0; i < points.rows(); ++i) {
      const double scale = usual * std::pow(0.1, rng.uniform());
      points.row(i) += scale * member();
      points.row(i) -= scale * member();
    }
    return points;
  }
};

/// The particles at the end of a run, and the log of the target's integral.
struct TemperedRun {
  Particles particles;
  double log_evidence = 0;
  bool is_finished = false;
};

/// Carries `count` draws from `start`, which must cover the target, to the target.
inline TemperedRun temper(const NormalMixture& start, const LogDensities& target, Index count,
                          Rng& rng) {
  constexpr double kept_share = 0.4;  // Of the effective sample size, at each step.
  constexpr double idle_share = 0.25;
  constexpr int most_sweeps = 12;
  constexpr int most_steps = 100;
  constexpr Index most_starts = 16;
  TemperedRun run;
  Particles& particles = run.particles;
  // Where the target rules out most of the start, it takes more draws to leave enough.
  while (particles.size() < most_starts * count &&
         2 * (particles.log_target > -infinity).count() < count) {
    Eigen::MatrixXd points = start.draws(count, rng);
    const Eigen::ArrayXd logs = target(points);
    particles.append({std::move(points), logs});
  }
  double power = 0;
  for (int steps = 0; steps < most_steps && power < 1; ++steps) {
    const Eigen::ArrayXd ratios = particles.log_target - start.log_densities(particles.points);
    const auto possible = static_cast<double>((ratios > -infinity).count());
    if (possible == 0) {
      particles = particles.at(all_indices(count));
      return run;
    }
    double step = 1 - power;
    while (normalised_weights(step * ratios).square().sum() * kept_share * possible > 1)
      step *= 0.8;
    power = step == 1 - power ? 1 : power + step;
    run.log_evidence += log_mean_exp(step * ratios);
    const Eigen::ArrayXd weights = normalised_weights(step * ratios);
    const MoveKernel kernel = MoveKernel::fitted(particles.points, weights, rng);
    particles = particles.at(resampled(weights, count, rng));
    const auto tempered = [&](const Particles& some) -> Eigen::ArrayXd {
      return power * some.log_target + (1 - power) * start.log_densities(some.points);
    };
    kernel.move(particles, target, tempered, idle_share, most_sweeps, rng);
  }
  run.is_finished = power == 1;
  return run;
}

/// Draws from a target, and the means to make more.
struct TargetSample {
  Particles particles;
  MoveKernel kernel;
  double log_evidence;  ///< The log of the target's integral.
  /// Whether two independent runs agreed, and the particles then moved freely.
  bool has_converged;

  /// `count` more draws: some of the particles, moved on.
  Eigen::MatrixXd draws(const LogDensities& target, Index count, Rng& rng) const {
    constexpr Index block = 512;  // Fixed, so that fewer draws are the first of more.
    Eigen::MatrixXd points(count, particles.points.cols());
    for (Index first = 0; first < count; first += block) {
      Particles some = particles.chosen(block, rng);
      kernel.move(some, target, &Particles::log_target, 0.05, 20, rng);
      const Index taken = std::min(block, count - first);
      points.middleRows(first, taken) = some.points.topRows(taken);
    }
    return points;
  }
};

/// Whether two runs differ by more than their noise, in their evidence or in a mean.
inline bool disagree(const TemperedRun& a, const TemperedRun& b) {
  const double noise = 1 / std::sqrt(static_cast<double>(a.particles.size()));
  const auto moments = [](const TemperedRun& run) {
    return normals_of(run.particles.points, equal_weights(run.particles.size()));
  };
  const NormalMixture first = moments(a);
  const NormalMixture second = moments(b);
  for (Index j = 0; j < first.dimension(); ++j) {
    if (std::abs(first.mean(0, j) - second.mean(0, j)) >
        8 * noise * std::hypot(first.sd(0, j), second.sd(0, j)))
      return true;
  }
  return !(std::abs(a.log_evidence - b.log_evidence) < 0.5 + 20 * noise);
}

/// Two independent runs of `count` particles each are joined, and moved on for `kept_moves` more
/// moves. The particles after each of those are the sample.
inline TargetSample sample_target(const NormalMixture& start, const LogDensities& target,
                                  Index count, int kept_moves, Rng& rng) {
  constexpr double idle_share = 0.25;
  constexpr int most_sweeps = 12;
  const TemperedRun first = temper(start, target, count, rng);
  const TemperedRun second = temper(start, target, count, rng);
  Particles particles = first.particles;
  particles.append(second.particles);

  TargetSample sample{
      .particles = {},
      .kernel = MoveKernel::fitted(particles.points, equal_weights(particles.size()), rng),
      .log_evidence = 0,
      .has_converged = first.is_finished && second.is_finished && !disagree(first, second)};
  // A large sample repays a closer fit, to particles that have already mixed between the runs.
  if (kept_moves > 2) {
    sample.kernel.move(particles, target, &Particles::log_target, idle_share / 2, most_sweeps, rng);
    sample.kernel = MoveKernel::fitted(particles.points, equal_weights(particles.size()), rng);
  }
  Eigen::ArrayXd log_ratios;
  for (int move = 0; move < kept_moves; ++move) {
    const MoveKernel::Outcome outcome =
        sample.kernel.move(particles, target, &Particles::log_target, idle_share, most_sweeps, rng);
    sample.has_converged &= outcome.share_moved > 0.5;
    sample.particles.append(particles);
    append_rows(log_ratios, outcome.log_ratios);
  }
  sample.log_evidence = log_mean_exp(log_ratios);
  return sample;
}

}  // namespace recal::detail
