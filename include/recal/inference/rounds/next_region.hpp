#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include <recal/inference/engine/likelihood_method.hpp>
#include <recal/inference/engine/step_method.hpp>

namespace recal::detail {

/// Where the next round may simulate.
struct NextRegion {
  Region region;
  double mass_cut;        ///< See SimulationRound.
  bool is_short_of_rows;  ///< Whether the fit that gave it would gain much from more rows.
};

/// Whether halving a member's rows cost it much of its log density at the test rows.
inline bool is_short_of_rows(const Ensemble& ensemble, const ReferenceTable& table,
                             const std::vector<Index>& tests, int threads) {
  constexpr double least_gain = 0.04;  // For each parameter; about the share by which it narrows.
  const Eigen::MatrixXd targets =
      targets_of(table, tests, *ensemble.scales, threads).cast<double>();
  const auto log_score = [&](const Ensemble::Member& member) {
    Eigen::VectorXd logs(tests.size());
    ensemble.with({member}).visit(table, tests, {.threads = threads},
                                  [&](Index i, const MixturePosterior& posterior) {
                                    logs[i] = posterior.mixture.log_density(targets.col(i));
                                  });
    return logs.mean() / static_cast<double>(targets.rows());
  };
  double gain = -log_score(ensemble.on_half_the_rows.at(0));
  for (const Ensemble::Member& member : ensemble.members)
    gain += log_score(member) / Ensemble::folds;
  return gain > least_gain;
}

inline NextRegion region_from_networks(const TrainingData& data, const Partition& rows,
                                       const Eigen::VectorXd& observed) {
  const std::vector<Index> tests = rows.held_out.one_row_a_block();
  const Ensemble ensemble =
      train_ensemble(data.screening, data.supports, rows.training, data.learning_options());
  return {
      .region = {data.coordinates, ensemble.at(observed)},
      .mass_cut = mass_cut(ensemble, data.table(), tests, data.options.threads),
      .is_short_of_rows = is_short_of_rows(ensemble, data.table(), tests, data.options.threads)};
}

/// The region of a data set, which may be a simulation, and whether its sampler converged.
using RegionOf =
    std::function<std::pair<Region, bool>(const Eigen::VectorXd&, bool is_observation)>;

/// Unset if the sampler fails, or if a test row's parameters lie outside that row's own region.
inline std::optional<NextRegion> tested_region(const TrainingData& data, const Partition& rows,
                                               const Eigen::VectorXd& observed,
                                               const RegionOf& region_of) {
  std::vector<Index> tests = rows.held_out.one_row_a_block();
  tests.resize(
      std::min({std::ssize(tests), affordable_tests(data.table().summary_count()), Index{200}}));
  Eigen::ArrayXi is_outside(tests.size());
  parallel_for(is_outside.size(), data.schedule("sampling"), [&](Index i, Index, int) {
    const Eigen::VectorXd truth =
        data.coordinates.parameters_at(data.table().parameters().row(tests[i]));
    const Region own = region_of(values_of_rows(data.screening, {&tests[i], 1}), false).first;
    is_outside[i] = own.contains(truth) ? 0 : 1;
  });
  const auto [region, has_converged] = region_of(observed, true);
  if (!has_converged || is_outside.sum() > 0) return {};
  // Jeffreys's estimate of a share from none of so many rows.
  const double mass_cut = 0.5 / static_cast<double>(tests.size() + 1);
  return NextRegion{.region = region, .mass_cut = mass_cut, .is_short_of_rows = true};
}

/// From a few hundred rows, a likelihood is far sharper than a learnt posterior. It is flattened,
/// so that its errors cut off no mode. Unset if it gives way.
inline std::optional<NextRegion> region_from_likelihood(const TrainingData& data,
                                                        const Partition& rows,
                                                        const Eigen::VectorXd& observed) {
  constexpr double power = 1.0 / 3;
  const LikelihoodMethod method = LikelihoodMethod::from_rows(data, rows);
  if (method.facts(data).lacks_density) return {};
  const PriorDensity& prior = method.learnt->prior;
  return tested_region(
      data, rows, observed, [&](const Eigen::VectorXd& summaries, bool is_observation) {
        Rng rng = rng_for("region", data.options.seed, stream_of(summaries));
        const TargetSample sample =
            LikelihoodTarget{method.learnt, method.change, summaries, power}.sample(is_observation,
                                                                                    Rng{rng()});
        const Eigen::MatrixXd targets = prior.at_coordinates(sample.particles.points).targets;
        const NormalMixture mixture =
            fit_mixture(targets, equal_weights(targets.rows()), {.penalty = 4}, rng);
        return std::pair{Region{data.coordinates, {prior.scales(), mixture}}, sample.has_converged};
      });
}

/// The same for series and trials, with the noise of learning added.
inline std::optional<NextRegion> region_from_steps(const TrainingData& data, const Partition& rows,
                                                   const Eigen::VectorXd& observed) {
  constexpr double power = 0.5;
  constexpr Index members = 2;
  const StepMethod method = StepMethod::fit(data, rows, members);
  require_possible_values(*method.likelihood, observed);
  return tested_region(
      data, rows, observed, [&](const Eigen::VectorXd& values, bool is_observation) {
        Rng rng = rng_for("region", data.options.seed, stream_of(values));
        const ImportanceSample sample =
            sample_steps({*method.likelihood, values}, members, method.parameters->for_sampler(),
                         is_observation, rng, power);
        return std::pair{Region{data.coordinates,
                                {method.parameters->prior.scales(), widened(sample, rng).mixture}},
                         sample.has_converged};
      });
}

}  // namespace recal::detail
