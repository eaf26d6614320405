#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include <recal/learnt/likelihood/prior_density.hpp>
#include <recal/learnt/likelihood/sampler.hpp>
#include <recal/learnt/likelihood/search.hpp>

namespace recal::detail {

/// A learnt likelihood, with all else that sampling its posterior takes.
struct LikelihoodFit {
  PriorDensity prior;
  NormalMixture start;  ///< Covers the sampler's coordinates of the table's rows.
  LikelihoodRecipe recipe;
  Likelihood likelihood;
  /// The second member again, trained on half of its rows, to show what more rows would gain.
  NetworkWeights on_half_the_rows;

  /// The same with one network in the place of the pool.
  LikelihoodFit with(const NetworkWeights& member) const {
    LikelihoodFit other = *this;
    other.likelihood.density.members = {member};
    return other;
  }

  /// The same recipe, trained on other rows.
  LikelihoodFit retrained(const LikelihoodTrainer& trainer) const {
    auto [pool, on_half] = trainer.pool_with(trainer.try_out({recipe}).front());
    return {prior, start, recipe, std::move(pool), std::move(on_half)};
  }

  /// `summaries` names all those of the table.
  std::vector<Setting> settings(const std::vector<std::string>& summaries) const {
    std::vector<std::string> used;
    used.reserve(recipe.scales.size());
    for (const SummaryScale& scale : recipe.scales)
      used.push_back(summaries[scale.feature.summary]);
    const auto& [components, band, is_joint] = recipe.form;
    return {
        {"likelihood networks",
         concat(likelihood.density.members.size(), " of ", recipe.training.hidden_layers,
                " layers of ", recipe.training.width, " units")},
        {"likelihood components", concat(components, is_joint ? " in all" : " for each summary")},
        {"likelihood dependence", concat("on up to ", band, " earlier summaries")},
        {"likelihood summaries", listed(used, 100)}};
  }
};

/// The summaries that a likelihood should model. Each useless one would add the noise of its fit to
/// every posterior.
inline std::vector<Index> summaries_to_model(const Screening& screening, const Split& examples,
                                             const Eigen::MatrixXd& targets, int threads) {
  constexpr double most_kept = 0.8;  // If few look useless, they may only be weak.
  const Features all = features_of(screening, examples, threads);
  const FloatMatrix inputs = all.of(screening.table.summaries(), examples.rows, threads);
  const std::vector<float> weights = example_weights(screening.table, examples);
  std::vector<Index> kept =
      related_inputs({inputs, targets.transpose().cast<float>(), weights}, all.size());
  // A summary that is free of the parameters still informs if it explains another's noise.
  if (!kept.empty()) {
    const Eigen::MatrixXf related = Eigen::MatrixXf::NullaryExpr(
        std::ssize(kept), examples.size(), [&](Index f, Index i) { return inputs[i][kept[f]]; });
    kept = related_inputs({inputs, related, weights}, all.size(), /*margin=*/2);
  }
  if (kept.empty() ||
      static_cast<double>(kept.size()) > most_kept * static_cast<double>(all.size()))
    kept = all_indices(all.size());
  for (Index& position : kept) position = all.list()[position].summary;
  return kept;
}

/// Enough for each of the sampler's two runs to rank a simulation's parameters.
inline Index few_particles(Index dimension) { return std::max<Index>(128, 16 * dimension); }

/// The mean log evidence that the sampler finds for a few rows. What it misses lowers that.
inline double evidence_found(const LikelihoodFit& fit, const ReferenceTable& table,
                             const Split& rows) {
  constexpr Index tried_rows = 12;
  double sum = 0;
  for (const Index row : rows.first(tried_rows).rows) {
    LogLikelihood likelihood{fit.likelihood, summaries_of_row(table, row)};
    const LogDensities target = [&](const Eigen::MatrixXd& coordinates) -> Eigen::ArrayXd {
      const ParameterPoints points = fit.prior.at_coordinates(coordinates);
      return finite_or_impossible(likelihood(points.values) + fit.prior.log_densities(points));
    };
    Rng rng = rng_for("sampler", 0, row);
    sum += sample_target(fit.start, target, few_particles(fit.prior.size()), 2, rng).log_evidence;
  }
  return sum / tried_rows;
}

/// Learns the likelihood from the `training` rows of a table.
inline LikelihoodFit learn_likelihood(const Screening& screening, const Split& training,
                                      const PriorDensity& prior, const EnsembleOptions& options) {
  constexpr Index enough_rows = 32'768;
  const Split some = training.first(enough_rows);
  const Eigen::MatrixXd values = pick_rows(screening.table.parameters(), some.rows);
  const ParameterPoints points = prior.at_values(values);
  const LikelihoodTrainer trainer{screening.table, training, options};
  const LikelihoodMember first = LikelihoodSearch{trainer}.run(
      summaries_to_model(screening, some, points.targets, options.threads));
  auto [pool, on_half] = trainer.pool_with(first);
  LikelihoodFit centred{prior, prior.covering(values), first.recipe, std::move(pool),
                        std::move(on_half)};

  // Residuals suit a funnel where the data are weak, and the parameters themselves where they are
  // strong. The neck holds little of the evidence, so a near tie goes to the residuals.
  constexpr double near_tie = 0.1;
  LikelihoodFit other = centred;
  other.prior.is_non_centred = true;
  if (other.prior.coordinates_of(points) == points.targets) return centred;
  other.start = other.prior.covering(values);
  return evidence_found(other, screening.table, some) >
                 evidence_found(centred, screening.table, some) - near_tie
             ? other
             : centred;
}

}  // namespace recal::detail
