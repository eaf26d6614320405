#pragma once

#include <utility>
#include <vector>

#include <recal/learnt/ensemble_training.hpp>
#include <recal/learnt/likelihood/likelihood.hpp>
#include <recal/posterior/scores.hpp>

namespace recal::detail {

/// All that is chosen about one network of a learnt likelihood.
struct LikelihoodRecipe {
  std::vector<SummaryScale> scales{};
  ColumnForm form{};
  Recipe training{};
};

/// One network of a likelihood, with its log densities at its validation rows.
struct LikelihoodMember {
  LikelihoodRecipe recipe;
  NetworkWeights weights;
  /// Of the summaries' own values: a row for each example, and a column for each factor.
  Eigen::ArrayXXd log_factors;
};

/// Trains the networks of a likelihood on some rows of a table, which must outlive it.
class LikelihoodTrainer {
 public:
  /// Even, so that two cores finish together.
  static constexpr Index member_count = 4;

  LikelihoodTrainer(const ReferenceTable& table, const Split& training, EnsembleOptions options)
      : table_{table},
        examples_{network_examples(training)},
        options_{std::move(options)},
        weights_{example_weights(table, examples_)} {
    const Eigen::MatrixXd values = pick_rows(table.parameters(), examples_.rows);
    inputs_ = ParameterInputs::fitted(values);
    input_values_ = inputs_.of(values);
  }

  const ReferenceTable& table() const { return table_; }
  const Split& examples() const { return examples_; }

  /// Each recipe as the first member, so that they share their validation rows.
  std::vector<LikelihoodMember> try_out(const std::vector<LikelihoodRecipe>& recipes) const {
    return train_each(std::ssize(recipes), options_.schedule("choosing a likelihood"),
                      [&](Index r, const ShareDone& report) {
                        return train_member(recipes[r], rows_of(0), 0, report);
                      });
  }

  /// By how much the first member's log densities exceed the second's, on average.
  Estimate gain(const Eigen::ArrayXd& logs, const Eigen::ArrayXd& others) const {
    return mean_of(logs - others, to_vector(weights_)(rows_of(0).validation));
  }

  /// A pool, and one member of it again on half of its rows, to show what more rows would gain.
  struct Pool {
    Likelihood likelihood;
    NetworkWeights on_half_the_rows;
  };

  /// Repeats the first member on other validation rows.
  Pool pool_with(const LikelihoodMember& first) const {
    const auto train_job = [&](Index job, const ShareDone& report) {
      const bool is_on_half = job + 1 == member_count;
      TrainingRows rows = rows_of(is_on_half ? 1 : job + 1);
      LikelihoodRecipe recipe = first.recipe;
      if (is_on_half) {
        rows.fitting.resize(rows.fitting.size() / 2);
        recipe.training.decay *= 2;
        recipe.training.most_steps = recipe.training.most_steps * 3 / 5;
      }
      return train_member(recipe, rows, job + 1, report).weights;
    };
    std::vector<NetworkWeights> members =
        train_each(member_count, options_.schedule("learning the likelihood"), train_job);
    NetworkWeights on_half = std::move(members.back());
    members.pop_back();
    members.insert(members.begin(), first.weights);
    const LikelihoodRecipe& recipe = first.recipe;
    return {{inputs_, recipe.scales, {{kinds_of(recipe.scales), recipe.form}, std::move(members)}},
            std::move(on_half)};
  }

 private:
  TrainingRows rows_of(Index member) const {
    constexpr Index most_validation_blocks = 4000;
    constexpr Index ample_blocks = 2000;  // With fewer, a tenth is too few to choose a recipe by.
    const Index period = member == 0 && examples_.block_count() < ample_blocks ? 5 : 10;
    auto [fitting, validation] =
        examples_.renumbered().hold_out(member, period, most_validation_blocks);
    return {std::move(fitting.rows), std::move(validation.rows)};
  }

  LikelihoodMember train_member(const LikelihoodRecipe& recipe, const TrainingRows& rows,
                                Index stream, const ShareDone& report) const {
    const ColumnHead head{kinds_of(recipe.scales), recipe.form};
    const Eigen::MatrixXf targets =
        summary_targets(recipe.scales, table_.summaries(), examples_.rows);
    const Trained trained =
        train(head, {input_values_, targets, weights_}, inputs_.size(), rows, recipe.training,
              rng_for("likelihood", options_.seed, stream), report);
    const ConditionalDensity density{head, {trained.network.stored()}};
    Eigen::ArrayXXd logs = DensityEvaluator{density}
                               .log_factors(input_values_, targets, rows.validation)
                               .cast<double>();
    for (Index c = 0; c < head.size(); ++c) {
      const SummaryScale& scale = recipe.scales[c];
      const double* const values = column(table_.summaries(), scale.feature.summary);
      for (Index i = 0; i < logs.rows(); ++i)
        logs(i, c % logs.cols()) += scale.log_slope(values[examples_.rows[rows.validation[i]]]);
    }
    return {recipe, density.members.front(), std::move(logs)};
  }

  const ReferenceTable& table_;
  Split examples_;
  EnsembleOptions options_;
  std::vector<float> weights_;
  ParameterInputs inputs_;
  FloatMatrix input_values_;
};

}  // namespace recal::detail
