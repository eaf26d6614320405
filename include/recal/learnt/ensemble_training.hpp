#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include <recal/learnt/ensemble.hpp>
#include <recal/learnt/members.hpp>
#include <recal/learnt/relevance.hpp>

namespace recal::detail {

/// Fewer draws from the prior than this leave too small a validation set.
inline constexpr Index fewest_network_draws = 200;

/// How networks are trained. The seed, threads and progress are as in NetworkOptions.
struct EnsembleOptions {
  std::uint64_t seed = 0;
  int threads = 0;
  ProgressCallback progress{};

  std::vector<double> edge_widths{};  ///< For each ParameterScale; all infinite if empty.

  Schedule schedule(const char* stage) const {
    return {.threads = threads, .progress = progress, .stage = stage};
  }
};

/// The training rows that networks use: more would not be visited often enough to matter.
inline Split network_examples(const Split& training) {
  constexpr Index most_examples = 1'000'000;
  return training.first(most_examples);
}

/// The parameters of these rows on the networks' scales, with a column for each row. A discrete
/// value is dequantised by triangular noise, so that a Gaussian fitted to it spills little into the
/// next.
inline Eigen::MatrixXf targets_of(const ReferenceTable& table, std::span<const Index> rows,
                                  const std::vector<ParameterScale>& scales, int threads) {
  Eigen::MatrixXf targets(table.parameter_count(), rows.size());
  parallel_for(
      targets.cols(), {.threads = threads, .chunk = 1024}, [&](Index begin, Index end, int) {
        for (Index i = begin; i < end; ++i) {
          Rng rng = rng_for("jitter", 0, static_cast<std::uint64_t>(table.row_number(rows[i])));
          for (Index j = 0; j < targets.rows(); ++j) {
            const double first = rng.uniform();
            targets(j, i) = static_cast<float>(
                scales[j].target(table.parameters()(rows[i], j), (first + rng.uniform()) / 2));
          }
        }
      });
  return targets;
}

/// Chooses the kind of network and its inputs, by training candidates as the first member.
class RecipeSearch {
 public:
  /// The first member, with what it was made from.
  struct Winner {
    Features features;
    DensityRecipe recipe;
    DensityNetwork network;
  };

  RecipeSearch(const ReferenceTable& table, const Split& examples, const Eigen::MatrixXf& targets,
               const EnsembleOptions& options)
      : table_{table},
        examples_{examples},
        targets_{targets},
        options_{options},
        weights_{example_weights(table, examples)} {}

  Winner run(const std::vector<DensityRecipe>& recipes, const Features& all) const {
    constexpr double hopeless_loss = 0.1;  // For each parameter.
    Winner best = best_on_useful_inputs(recipes, all);
    // A parameter that is left straight may follow from summaries that are left straight too.
    const auto is_straight = [](double width) { return std::isfinite(width); };
    if (std::none_of(options_.edge_widths.begin(), options_.edge_widths.end(), is_straight))
      return best;
    const Winner linear = best_of({linear_recipe()}, best.features.straight());
    if (linear.network.loss >
        best.network.loss + hopeless_loss * static_cast<double>(targets_.rows()))
      return best;
    return better(better(best, linear), best_of({best.recipe}, linear.features));
  }

 private:
  static Winner better(const Winner& holder, const Winner& challenger) {
    return challenger.network.loss < holder.network.loss ? challenger : holder;
  }

  DensityRecipe linear_recipe() const {
    return Recipes{examples_.size(), targets_.rows()}.linear();
  }

  FloatMatrix inputs(const Features& features) const {
    return features.of(table_.summaries(), examples_.rows, options_.threads);
  }

  Winner best_of(const std::vector<DensityRecipe>& recipes, const Features& features) const {
    const FloatMatrix values = inputs(features);
    const TrainingRows rows = rows_of_member(examples_, 0, Ensemble::folds);
    const std::vector<DensityNetwork> tried =
        train_each(std::ssize(recipes), options_.schedule("choosing a network"),
                   [&](Index r, const ShareDone& report) {
                     return train_density({values, targets_, weights_}, features.size(), rows,
                                          recipes[r], rng_for("member", options_.seed, 0), report);
                   });
    const auto best = std::min_element(
        tried.begin(), tried.end(), [](const auto& a, const auto& b) { return a.loss < b.loss; });
    return {features, recipes[best - tried.begin()], *best};
  }

  /// Tries leaving out the summaries that look like noise. A network would overfit them before it
  /// found the few that matter.
  Winner best_on_useful_inputs(const std::vector<DensityRecipe>& recipes,
                               const Features& all) const {
    constexpr double most_kept = 0.8;  // Dropping fewer would not repay the extra trials.
    const std::vector<Index> related =
        related_inputs({inputs(all), targets_, weights_}, all.size());
    if (related.empty() ||
        static_cast<double>(related.size()) > most_kept * static_cast<double>(all.size()))
      return best_of(recipes, all);
    const Winner on_fewer = best_of(recipes, all.only(related));
    return better(on_fewer, best_of({on_fewer.recipe, linear_recipe()}, all));
  }

  const ReferenceTable& table_;
  const Split& examples_;
  const Eigen::MatrixXf& targets_;
  const EnsembleOptions& options_;
  std::vector<float> weights_;
};

/// Trains the members that the ensemble lacks, and one on half of the rows.
inline Ensemble completed(Ensemble ensemble, const ReferenceTable& table, const Split& training,
                          const EnsembleOptions& options) {
  const Split split = network_examples(training);
  const FloatMatrix inputs = ensemble.features.of(table.summaries(), split.rows, options.threads);
  const Eigen::MatrixXf targets = targets_of(table, split.rows, *ensemble.scales, options.threads);
  const std::vector<float> weights = example_weights(table, split);
  const Examples examples{inputs, targets, weights};
  const Index present = std::ssize(ensemble.members);
  const auto train_job = [&](Index job, const ShareDone& report) {
    const bool is_on_half = present + job == Ensemble::folds;
    const Index fold = is_on_half ? 1 : present + job;
    TrainingRows rows = rows_of_member(split, fold, Ensemble::folds);
    DensityRecipe recipe = ensemble.recipe;
    if (is_on_half) {
      rows.fitting.resize(rows.fitting.size() / 2);
      // As `Recipes` would scale it to half of the rows.
      recipe.training.decay *= 2;
      recipe.training.most_steps = recipe.training.most_steps * 3 / 5 + 1;
    }
    return Ensemble::Member{fold,
                            train_density(examples, ensemble.features.size(), rows, recipe,
                                          rng_for("member", options.seed, present + job), report)};
  };
  const std::vector<Ensemble::Member> trained =
      train_each(Ensemble::folds + 1 - present, options.schedule("training"), train_job);
  ensemble.members.insert(ensemble.members.end(), trained.begin(), trained.end() - 1);
  ensemble.on_half_the_rows = {trained.back()};
  return ensemble;
}

inline void require_draws_to_learn(const Screening& screening) {
  if (const Index draws = screening.draw_count(); draws < fewest_network_draws) {
    throw Error{concat("a network needs at least ", fewest_network_draws,
                       " different draws from the prior, and the table has ", draws,
                       "; simulate more, or use ABC")};
  }
}

/// An ensemble of one member, by the best of these recipes.
inline Ensemble best_first_member(const std::vector<DensityRecipe>& recipes,
                                  const std::shared_ptr<const std::vector<ParameterScale>>& scales,
                                  const Screening& screening, const Split& examples,
                                  const EnsembleOptions& options) {
  const Eigen::MatrixXf targets =
      targets_of(screening.table, examples.rows, *scales, options.threads);
  const RecipeSearch::Winner first = RecipeSearch{screening.table, examples, targets, options}.run(
      recipes, features_of(screening, examples, options.threads));
  Ensemble ensemble{.features = first.features,
                    .scales = scales,
                    .recipe = first.recipe,
                    .members = {{0, first.network}}};
  // The learning rate then starts to fall where the first member was best.
  Index& most_steps = ensemble.recipe.training.most_steps;
  most_steps = std::min(most_steps, 2 * first.network.steps + most_steps / 10);
  return ensemble;
}

/// An ensemble of one member, by the best quick recipe for the `training` rows of a table.
inline Ensemble start_ensemble(const Screening& screening, const std::vector<Support>& supports,
                               const Split& training, const EnsembleOptions& options) {
  const ReferenceTable& table = screening.table;
  const std::vector<Index> draws = screening.one_row_a_draw();
  const Split examples = network_examples(training);
  auto scales = std::make_shared<std::vector<ParameterScale>>();
  for (Index j = 0; j < table.parameter_count(); ++j)
    scales->emplace_back(sorted_values(column(table.parameters(), j), draws), supports[j],
                         options.edge_widths.empty() ? infinity : options.edge_widths[j]);
  return best_first_member(Recipes{examples.size(), table.parameter_count()}.quick(), scales,
                           screening, examples, options);
}

/// The same, or a member by one of the long recipes if that is better.
inline Ensemble after_long_runs(const Ensemble& quick, const Screening& screening,
                                const Split& training, const EnsembleOptions& options) {
  const Split examples = network_examples(training);
  const Ensemble other =
      best_first_member(Recipes{examples.size(), screening.table.parameter_count()}.long_runs(),
                        quick.scales, screening, examples, options);
  return other.members.front().network.loss < quick.members.front().network.loss ? other : quick;
}

/// Learns the posterior from the `training` rows of a table.
inline Ensemble train_ensemble(const Screening& screening, const std::vector<Support>& supports,
                               const Split& training, const EnsembleOptions& options) {
  const Ensemble quick = start_ensemble(screening, supports, training, options);
  return completed(after_long_runs(quick, screening, training, options), screening.table, training,
                   options);
}

}  // namespace recal::detail
