#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <recal/network/density_network.hpp>
#include <recal/network/features.hpp>
#include <recal/network/parameter_scale.hpp>
#include <recal/network/recipes.hpp>
#include <recal/network/relevance.hpp>
#include <recal/network/row_split.hpp>

namespace recal::detail {

/// The first three are as in NetworkOptions.
struct EnsembleOptions {
  std::uint64_t seed = 0;
  int threads = 0;
  ProgressCallback progress{};
  bool may_emulate = true;  ///< Emulated rows can treble the time.
};

/// Mixture density networks trained on different parts of a table, and pooled with equal weights.
/// They give distributions of the parameters' targets (see ParameterScale).
///
/// A few kinds of network are first tried in the place of one member, and the best is repeated.
class Ensemble {
 public:
  /// Even, so that two cores finish together. Each member is denied one part in this many.
  static constexpr Index member_count = 8;

  /// Receives the position of a row in a request, and its distribution.
  using Visit = std::function<void(Index, const NormalMixture&)>;

  Ensemble(const Screening& screening, const PriorSupport& support, const EnsembleOptions& options)
      : table_{screening.table},
        split_{screening, member_count, options.seed},
        features_{table_.summaries(), screening.summaries, scaling_rows(), options.threads} {
    if (features_.size() == 0)
      throw Error{
          "the summaries are constant in nearly all rows, so a network has nothing to learn from"};
    const std::vector<Index> draws = screening.one_row_a_draw();
    for (Index j = 0; j < table_.parameter_count(); ++j)
      scales_.emplace_back(sorted_values(column(table_.parameters(), j), draws),
                           support.parameters[j]);

    Eigen::MatrixXf targets(table_.parameter_count(), split_.examples().size());
    parallel_for(targets.cols(), {options.threads, 1024}, [&](Index begin, Index end, int) {
      for (Index i = begin; i < end; ++i)
        targets.col(i) = targets_of(split_.examples()[i]).cast<float>();
    });
    const std::vector<float> weights = example_weights();
    FloatMatrix inputs = features_.of(table_.summaries(), split_.examples(), options.threads);
    choose_first_member(inputs, targets, weights, options);
    if (options.may_emulate) try_emulators({inputs, targets, weights}, options);
    train_the_others({inputs, targets, weights}, options);
  }

  const ReferenceTable& table() const { return table_; }
  const RowSplit& split() const { return split_; }
  const std::vector<ParameterScale>& scales() const { return scales_; }

  /// The targets of a row's parameters. A value with a cell gets a seeded place in it, more often
  /// near the middle, so that a Gaussian fitted to one cell spills little into the next.
  Eigen::VectorXd targets_of(Index index) const {
    Rng rng = rng_for("cell", 0, static_cast<std::uint64_t>(table_.row_number(index)));
    Eigen::VectorXd targets(table_.parameter_count());
    for (Index j = 0; j < targets.size(); ++j) {
      const double first = rng.uniform();
      targets[j] = scales_[j].target(table_.parameters()(index, j), (first + rng.uniform()) / 2);
    }
    return targets;
  }

  /// The pool of all members, for one value of each of the table's summaries.
  NormalMixture at(const Eigen::VectorXd& summaries) const {
    const MatrixView row{summaries.data(), 1, summaries.size(), Eigen::OuterStride<>{1}};
    return pool(members_, features_.of(row, all_indices(1), 1), 1).front();
  }

  /// Visits the table's rows at these indices, each with the pool of the members that never saw it.
  /// The visits come from several threads.
  void visit_held_out(std::span<const Index> indices, const Schedule& schedule,
                      const Visit& visit) const {
    std::vector<std::vector<Index>> positions_by_fold(members_.size() + 1);
    for (Index i = 0; i < std::ssize(indices); ++i)
      positions_by_fold[split_.fold_of(indices[i]) - RowSplit::unseen].push_back(i);
    std::vector<std::span<const Index>> batches;
    for (const std::span<const Index> positions : positions_by_fold) {
      for (std::size_t first = 0; first < positions.size(); first += batch_size)
        batches.push_back(positions.subspan(first, std::min(batch_size, positions.size() - first)));
    }
    parallel_for(std::ssize(batches), schedule, [&](Index b, Index, int) {
      std::vector<Index> rows;
      for (const Index position : batches[b]) rows.push_back(indices[position]);
      const Index fold = split_.fold_of(rows.front());
      const std::span all{members_};
      const std::vector<NormalMixture> mixtures =
          pool(fold == RowSplit::unseen ? all : all.subspan(fold, 1),
               features_.of(table_.summaries(), rows, 1), std::ssize(rows));
      for (std::size_t i = 0; i < rows.size(); ++i) visit(batches[b][i], mixtures[i]);
    });
  }

  /// For each test row, how much higher a member's log density of the truth is, on average, than
  /// that of a network trained on half as many rows.
  Eigen::VectorXd gains_from_doubling(int threads) const {
    const std::span<const Index> test = split_.test();
    Eigen::VectorXd gains = Eigen::VectorXd::Zero(std::ssize(test));
    parallel_for(gains.size(), {threads, batch_size}, [&](Index begin, Index end, int) {
      const FloatMatrix inputs =
          features_.of(table_.summaries(), test.subspan(begin, end - begin), 1);
      const auto add = [&](const DensityNetwork& network, double factor) {
        const std::vector<NormalMixture> mixtures = pool({&network, 1}, inputs, end - begin);
        for (Index i = begin; i < end; ++i)
          gains[i] += factor * mixtures[i - begin].log_density(targets_of(test[i]));
      };
      for (const DensityNetwork& member : members_)
        add(member, 1 / static_cast<double>(members_.size()));
      add(*on_half_the_rows_, -1);
    });
    return gains;
  }

  std::vector<Setting> settings() const {
    std::vector<std::string> used;
    for (const Feature& feature : features_.list())
      used.push_back(table_.summary_names()[feature.summary]);
    const auto& [training, components, starts_linear] = recipe_.network;
    return {{"networks", concat(members_.size(), " of ", training.hidden_layers, " layers of ",
                                training.width, " units")},
            {"components of each", concat(components)},
            {"linear start", starts_linear ? "on" : "off"},
            {"emulated replicates", concat(recipe_.emulator ? recipe_.emulator->replicates : 0)},
            {"training",
             concat("up to ", training.most_steps, " steps of ", training.batch_size, " rows")},
            {"summaries", listed(used, 100)}};
  }

 private:
  static constexpr std::size_t batch_size = 64;

  /// Enough to find each summary's scale and shape.
  std::span<const Index> scaling_rows() const {
    return std::span{split_.examples()}.first(
        std::min<std::size_t>(split_.examples().size(), 16'384));
  }

  std::vector<float> example_weights() const {
    Eigen::VectorXd weights = weights_at(table_, split_.examples());
    weights /= weights.maxCoeff();
    weights /= weights.mean();
    std::vector<float> single(weights.size());
    // A weight that rounded to 0 could leave a set of rows with none at all.
    for (Index i = 0; i < weights.size(); ++i)
      single[i] = static_cast<float>(std::max(weights[i], 1e-12));
    return single;
  }

  std::vector<NormalMixture> pool(std::span<const DensityNetwork> networks,
                                  const FloatMatrix& inputs, Index rows) const {
    std::vector<NormalMixture> mixtures(rows, NormalMixture{table_.parameter_count()});
    for (const DensityNetwork& network : networks)
      network.add_to(mixtures, inputs, 1 / static_cast<double>(networks.size()));
    return mixtures;
  }

  /// Trains each recipe as member 0, and keeps the best if it beats the one already there. Returns
  /// whether it did.
  bool try_recipes(const std::vector<MemberRecipe>& recipes, const Examples& examples,
                   const Features& features, const EnsembleOptions& options) {
    const TrainingRows rows = split_.rows_for(0);
    std::vector<std::optional<DensityNetwork>> tried(recipes.size());
    side_by_side(std::ssize(recipes), options.threads, options.progress, "choosing a network",
                 [&](Index r, const ShareDone& report) {
                   tried[r] = train_member(examples, features, rows, recipes[r],
                                           rng_for("member", options.seed, 0), report);
                 });
    bool is_better = false;
    for (std::size_t r = 0; r < recipes.size(); ++r) {
      if (!members_.empty() && !(tried[r].value().loss() < members_.front().loss())) continue;
      members_ = {tried[r].value()};
      recipe_ = recipes[r];
      is_better = true;
    }
    return is_better;
  }

  /// Also decides whether to drop the summaries that look like noise, from the features and from
  /// `inputs`. A network would learn them by heart before it found the few that matter.
  void choose_first_member(FloatMatrix& inputs, const Eigen::MatrixXf& targets,
                           std::span<const float> weights, const EnsembleOptions& options) {
    const Examples all{inputs, targets, weights};
    const std::vector<MemberRecipe> recipes = Recipes{all.count(), targets.rows()}.plain();
    const std::vector<Index> related = related_inputs(all, features_.size());
    constexpr double most_kept = 0.8;  // Dropping fewer would not repay the extra trials.
    if (related.empty() ||
        static_cast<double>(related.size()) > most_kept * static_cast<double>(features_.size())) {
      try_recipes(recipes, all, features_, options);
      return;
    }
    Features fewer = features_.only(related);
    FloatMatrix fewer_inputs = fewer.of(table_.summaries(), split_.examples(), options.threads);
    try_recipes(recipes, {fewer_inputs, targets, weights}, fewer, options);
    if (try_recipes({recipe_, recipes.back()}, all, features_, options)) return;
    features_ = std::move(fewer);
    inputs = std::move(fewer_inputs);
  }

  /// Emulated rows are only worth their time where the best network is short of real ones.
  void try_emulators(const Examples& examples, const EnsembleOptions& options) {
    constexpr double least_overfit = 0.08;  // Under this, they were seen to gain next to nothing.
    const std::vector<MemberRecipe> recipes =
        Recipes{examples.count(), examples.targets.rows()}.emulating(features_);
    if (!recipes.empty() && members_.front().overfit() > least_overfit)
      try_recipes(recipes, examples, features_, options);
  }

  /// The last job is the network on half of the rows.
  void train_the_others(const Examples& examples, const EnsembleOptions& options) {
    // The rate then starts to fall where the first member was best.
    Index& most_steps = recipe_.network.training.most_steps;
    most_steps = std::min(most_steps, 2 * members_.front().steps() + most_steps / 10);
    const Index count = split_.members();
    std::vector<std::optional<DensityNetwork>> trained(count);
    side_by_side(count, options.threads, options.progress, "training",
                 [&](Index job, const ShareDone& report) {
                   TrainingRows rows = split_.rows_for((job + 1) % count);
                   MemberRecipe recipe = recipe_;
                   if (job + 1 == count) {
                     rows.fitting.resize(rows.fitting.size() / 2);
                     // As `Recipes` would scale it to half of the rows.
                     recipe.network.training.decay *= 2;
                     recipe.network.training.most_steps = most_steps * 3 / 5 + 1;
                   }
                   trained[job] = train_member(examples, features_, rows, recipe,
                                               rng_for("member", options.seed, job + 1), report);
                 });
    for (Index job = 0; job + 1 < count; ++job) members_.push_back(std::move(trained[job].value()));
    on_half_the_rows_ = std::make_shared<const DensityNetwork>(std::move(trained.back().value()));
  }

  ReferenceTable table_;
  RowSplit split_;
  Features features_;
  std::vector<ParameterScale> scales_;
  MemberRecipe recipe_;
  std::vector<DensityNetwork> members_;
  std::shared_ptr<const DensityNetwork> on_half_the_rows_;
};

}  // namespace recal::detail
