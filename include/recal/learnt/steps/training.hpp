#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <tuple>
#include <utility>
#include <vector>

#include <recal/learnt/members.hpp>
#include <recal/learnt/steps/loss.hpp>
#include <recal/learnt/steps/scales.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/table/raw/raw_table.hpp>

namespace recal::detail {

/// The networks' inputs for the parameters of these rows of a table, with a column for each row.
using InputsOfRows = std::function<Eigen::MatrixXf(const std::vector<Index>& rows)>;

/// The training rows that a StepLikelihood uses: more values would hardly be visited.
inline Split step_examples(const Split& training, const Layout& layout) {
  constexpr Index most_values = 8'000'000;
  constexpr Index fewest_rows = 1000;
  return training.first(std::max(fewest_rows, most_values / layout.column_count()));
}

/// Chooses and trains the networks of a StepLikelihood. A likelihood does not depend on how the
/// parameters were drawn, so importance weights play no part.
class StepTrainer {
 public:
  StepTrainer(const Screening& screening, const Split& training, const InputsOfRows& inputs_of,
              std::uint64_t seed, Schedule schedule)
      : screening_{screening},
        split_{step_examples(training, screening.layout)},
        values_{values_of_rows(screening, split_.rows)},
        parameters_{inputs_of(split_.rows)},
        seed_{seed},
        schedule_{std::move(schedule)} {}

  /// Each channel's scale and head are chosen by successive halving: short runs of all candidates,
  /// and longer ones of the best few. `members` is even.
  StepLikelihood learn(Index members) const {
    StepLikelihood likelihood{.layout = screening_.layout};
    std::vector<ChannelSample> samples;
    std::erase_if(likelihood.layout.channels,
                  [&](const Layout::Channel& each) { return !is_useful(each); });
    for (const Layout::Channel& channel : likelihood.layout.channels)
      likelihood.inputs.push_back(samples.emplace_back(values(), channel).inputs());
    std::vector<ChannelRecipe> recipes;
    for (Index c = 0; c < std::ssize(samples); ++c) {
      if (!likelihood.layout.channels[c].is_covariate)
        add_candidates(recipes, likelihood, c, samples[c]);
    }
    if (recipes.empty()) throw Error{"apart from the covariates, the simulated values do not vary"};
    const std::vector<InputPair> inputs = inputs_under(likelihood);
    recipes =
        best_of(recipes, {.share = 1.0 / 40, .fewest_steps = 200, .kept = 4}, likelihood, inputs);
    recipes =
        best_of(recipes, {.share = 1.0 / 6, .fewest_steps = 600, .kept = 1}, likelihood, inputs);
    for (const ChannelRecipe& recipe : recipes)
      likelihood.densities.push_back({recipe, std::vector<NetworkWeights>(members)});
    return trained(std::move(likelihood), inputs);
  }

  /// The same recipes, trained on this trainer's rows.
  StepLikelihood retrained(const StepLikelihood& likelihood) const {
    return trained(likelihood, inputs_under(likelihood));
  }

 private:
  /// One round of successive halving.
  struct Stage {
    double share;  // Of a member's steps.
    Index fewest_steps;
    Index kept;  // Of each channel's candidates.
  };

  /// With a column for each of the table's rows.
  MatrixView values() const {
    const Index columns = screening_.layout.column_count();
    return {values_.data(), columns, split_.size(), Eigen::OuterStride<>{columns}};
  }

  /// A channel that is constant, or follows from the others, says nothing more.
  bool is_useful(const Layout::Channel& channel) const {
    const auto is_kept = [&](Index j) {
      return std::binary_search(screening_.summaries.begin(), screening_.summaries.end(), j);
    };
    return (channel.is_covariate ||
            std::any_of(channel.columns.begin(), channel.columns.end(), is_kept)) &&
           ChannelSample{values(), channel}.varies();
  }

  /// Larger, longer and less regularised with more examples, within a limit for all channels.
  Recipe recipe_for(const Layout& layout, Index channel) const {
    constexpr Index passes = 64;
    constexpr Index most_visits = 20'000'000;
    constexpr Index most_visits_in_all = 32'000'000;
    const auto examples_of = [&](const Layout::Channel& each) {
      return each.is_covariate ? 0 : split_.size() / 2 * each.steps();
    };
    Index wanted = 0;
    for (const Layout::Channel& each : layout.channels)
      wanted += std::min(most_visits, passes * examples_of(each));
    const Index examples = examples_of(layout.channels[channel]);
    const Index visits =
        std::min(most_visits, passes * examples) * std::min(wanted, most_visits_in_all) / wanted;
    const bool is_large = examples > 150'000;
    const bool is_wide = is_large || (layout.has_memory && layout.channels[channel].steps() > 1);
    const Index batch_size = is_large ? 512 : 256;
    return {.width = is_wide ? 32 : 16,
            .hidden_layers = is_wide ? 3 : 4,
            .batch_size = batch_size,
            .rate = is_wide ? 0.005F : 0.01F,
            .decay = std::clamp(2500 / static_cast<float>(examples), 0.005F, 0.3F),
            .most_steps = std::max<Index>(1000, visits / batch_size)};
  }

  void add_candidates(std::vector<ChannelRecipe>& recipes, const StepLikelihood& likelihood,
                      Index channel, const ChannelSample& sample) const {
    const Recipe training = recipe_for(likelihood.layout, channel);
    const std::vector<double> categories = sample.categories();
    if (!categories.empty())
      recipes.push_back({channel,
                         {.categories = categories},
                         {.components = std::ssize(categories), .is_categorical = true},
                         training});
    if (categories.size() == 2) return;
    for (const ChannelScale& scale :
         sample.scales(Context{likelihood.layout, likelihood.inputs, channel}.has_past())) {
      const bool has_intervals = !scale.values.intervals.empty();
      for (const Index components : {1, 2, 4})
        recipes.push_back(
            {channel, scale, {.components = components, .has_intervals = has_intervals}, training});
      recipes.push_back(
          {channel,
           scale,
           {.components = 2, .has_intervals = has_intervals, .edge = sample.edge(scale)},
           training});
    }
  }

  std::vector<InputPair> inputs_under(const StepLikelihood& likelihood) const {
    std::vector<InputPair> inputs(values_.size());
    const Index columns = values().rows();
    parallel_for(split_.size(), {.threads = schedule_.threads, .chunk = 256},
                 [&](Index begin, Index end, int) {
                   for (Index row = begin; row < end; ++row)
                     likelihood.write_inputs(&values_[row * columns], &inputs[row * columns]);
                 });
    return inputs;
  }

  /// A channel's targets in the first rows, row after row.
  std::vector<StepTarget> targets_of(const ChannelScale& scale, const Layout::Channel& channel,
                                     Index rows) const {
    std::vector<StepTarget> targets;
    targets.reserve(rows * channel.steps());
    for (Index row = 0; row < rows; ++row) {
      for (const Index j : channel.columns) targets.push_back(scale.target(values()(j, row)));
    }
    return targets;
  }

  /// A member's half of the first rows, and up to `validated` rows from all over the other half.
  TrainingRows rows_of(Index member, Index rows, Index validated) const {
    TrainingRows found;
    std::vector<Index> others;
    for (Index row = 0; row < rows; ++row)
      ((split_.blocks[row] >> (member / 2)) % 2 == member % 2 ? found.fitting : others)
          .push_back(row);
    if (found.fitting.empty() || others.empty())
      throw Error{
          "the first rows come from too few draws from the prior; simulate fewer trials for each"};
    const Index count = std::clamp<Index>(validated, 1, std::ssize(others));
    for (Index i = 0; i < count; ++i)
      found.validation.push_back(others[i * std::ssize(others) / count]);
    return found;
  }

  /// The loss of a short run on rows that it has not seen, in the units of the values themselves.
  double loss_of(ChannelRecipe recipe, const Stage& stage, const StepLikelihood& likelihood,
                 const std::vector<InputPair>& inputs, const ShareDone& report) const {
    constexpr Index enough_values = 1'000'000;
    constexpr Index watched_values = 2048;
    constexpr Index judged_values = 65'536;
    Index& steps = recipe.training.most_steps;
    steps =
        std::max(stage.fewest_steps, static_cast<Index>(stage.share * static_cast<double>(steps)));
    const Layout::Channel& channel = likelihood.layout.channels[recipe.channel];
    const Index rows =
        std::min(split_.size(), std::max<Index>(200, enough_values / channel.steps()));
    const std::vector<StepTarget> targets = targets_of(recipe.scale, channel, rows);
    const StepExamples examples{likelihood, recipe, parameters_, inputs, targets};
    const Rng rng = rng_for("step pilot", seed_, recipe.channel);
    const Perceptron network =
        train_steps(examples, rows_of(0, rows, watched_values / channel.steps()), rng, report)
            .network;
    const std::vector<Index> judged = rows_of(0, rows, judged_values / channel.steps()).validation;
    double loss = StepLoss{examples, network, 0, rng}.of_rows(network, judged).sum();
    for (const Index row : judged) {
      for (const Index j : channel.columns)
        loss -= std::isnan(values()(j, row)) ? 0 : recipe.scale.log_slope(values()(j, row));
    }
    return std::isfinite(loss) ? loss : infinity;
  }

  /// The recipes come channel by channel, and stay so.
  std::vector<ChannelRecipe> best_of(const std::vector<ChannelRecipe>& recipes, const Stage& stage,
                                     const StepLikelihood& likelihood,
                                     const std::vector<InputPair>& inputs) const {
    const std::vector<double> losses =
        train_each(std::ssize(recipes), schedule_, [&](Index r, const ShareDone& report) {
          const bool has_rivals =
              std::count_if(recipes.begin(), recipes.end(), [&](const auto& item) {
                return item.channel == recipes[r].channel;
              }) > stage.kept;
          return has_rivals ? loss_of(recipes[r], stage, likelihood, inputs, report) : 0;
        });
    std::vector<Index> order = all_indices(std::ssize(recipes));
    std::sort(order.begin(), order.end(), ascending_by([&](Index r) {
                return std::tuple{recipes[r].channel, losses[r], r};
              }));
    std::vector<ChannelRecipe> best;
    for (const Index r : order) {
      if (std::count_if(best.begin(), best.end(), [&](const auto& item) {
            return item.channel == recipes[r].channel;
          }) < stage.kept)
        best.push_back(recipes[r]);
    }
    return best;
  }

  StepLikelihood trained(StepLikelihood likelihood, const std::vector<InputPair>& inputs) const {
    constexpr Index watched_values = 16'384;
    const Index members = likelihood.member_count();
    for (ChannelDensity& density : likelihood.densities) {
      const Layout::Channel& channel = likelihood.layout.channels[density.recipe.channel];
      const std::vector<StepTarget> targets =
          targets_of(density.recipe.scale, channel, split_.size());
      const StepExamples examples{likelihood, density.recipe, parameters_, inputs, targets};
      density.members = train_each(members, schedule_, [&](Index member, const ShareDone& report) {
        const TrainingRows rows =
            rows_of(member, split_.size(), std::max<Index>(32, watched_values / channel.steps()));
        return train_steps(examples, rows,
                           rng_for("step member", seed_, density.recipe.channel * members + member),
                           report)
            .network.stored();
      });
    }
    return likelihood;
  }

  const Screening& screening_;
  Split split_;
  Eigen::VectorXd values_;
  Eigen::MatrixXf parameters_;
  std::uint64_t seed_;
  Schedule schedule_;
};

}  // namespace recal::detail
