#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include <recal/inference/engine/likelihood_method.hpp>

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

/// From a few hundred rows, a likelihood is far sharper than a learnt posterior. It is flattened,
/// so that its errors cut off no mode. Unset if it gives way, or if a test row's parameters lie
/// outside that row's own region.
inline std::optional<NextRegion> region_from_likelihood(const TrainingData& data,
                                                        const Partition& rows,
                                                        const Eigen::VectorXd& observed) {
  constexpr double power = 1.0 / 3;
  const LikelihoodMethod method = LikelihoodMethod::from_rows(data, rows);
  if (method.facts(data).lacks_density) return {};
  const PriorDensity& prior = method.learnt->prior;
  const auto scales = std::make_shared<std::vector<ParameterScale>>();
  for (const PriorMargin& margin : prior.margins) scales->push_back(margin.scale);
  const auto region_of = [&](const Eigen::VectorXd& summaries, bool is_observation) {
    Rng rng = rng_for("region", data.options.seed, stream_of(summaries));
    const TargetSample sample =
        LikelihoodTarget{method.learnt, method.change, summaries, power}.sample(is_observation,
                                                                                Rng{rng()});
    const Eigen::MatrixXd targets = prior.at_coordinates(sample.particles.points).targets;
    const NormalMixture mixture =
        fit_mixture(targets, equal_weights(targets.rows()), {.penalty = 4}, rng);
    return std::pair{Region{data.coordinates, {scales, mixture}}, sample.has_converged};
  };
  const std::vector<Index> tests = rows.held_out.one_row_a_block();
  Eigen::ArrayXi is_outside(tests.size());
  parallel_for(is_outside.size(), data.schedule("sampling"), [&](Index i, Index, int) {
    const Eigen::VectorXd truth =
        data.coordinates.parameters_at(data.table().parameters().row(tests[i]));
    is_outside[i] =
        region_of(summaries_of_row(data.table(), tests[i]), false).first.contains(truth) ? 0 : 1;
  });
  const auto [region, has_converged] = region_of(observed, true);
  if (!has_converged || is_outside.sum() > 0) return {};
  // Jeffreys's estimate of a share from none of so many rows.
  const double mass_cut = 0.5 / static_cast<double>(tests.size() + 1);
  return NextRegion{.region = region, .mass_cut = mass_cut, .is_short_of_rows = true};
}

}  // namespace recal::detail
