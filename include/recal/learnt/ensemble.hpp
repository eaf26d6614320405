#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/learnt/features.hpp>
#include <recal/learnt/mixture_posterior.hpp>
#include <recal/learnt/recipes.hpp>

namespace recal::detail {

/// Mixture density networks trained on different folds of a table, and pooled with equal weights.
struct Ensemble {
  /// Even, so that two cores finish together.
  static constexpr Index folds = 8;

  /// A network, and the fold of the training rows that it never saw.
  struct Member {
    Index fold;
    DensityNetwork network;
  };

  /// Receives the position of a row in a request, and its posterior.
  using Visit = std::function<void(Index, const MixturePosterior&)>;

  Features features;
  std::shared_ptr<const std::vector<ParameterScale>> scales;
  DensityRecipe recipe{};
  std::vector<Member> members{};
  /// The second member again, trained on half of its rows, to show what more rows would gain.
  std::vector<Member> on_half_the_rows{};

  /// The same with other members.
  Ensemble with(std::vector<Member> others) const {
    return {.features = features, .scales = scales, .recipe = recipe, .members = std::move(others)};
  }

  /// The pool's posterior, for one value of each of the table's summaries.
  MixturePosterior at(const Eigen::VectorXd& summaries) const {
    return {scales, pool(features.of(summaries), 1).front()};
  }

  /// The same for these rows of a table. The visits come from several threads.
  void visit(const ReferenceTable& table, std::span<const Index> rows, Schedule schedule,
             const Visit& receive) const {
    schedule.chunk = 64;
    parallel_for(std::ssize(rows), schedule, [&](Index begin, Index end, int) {
      std::vector<NormalMixture> mixtures =
          pool(features.of(table.summaries(), rows.subspan(begin, end - begin), 1), end - begin);
      for (Index i = begin; i < end; ++i) receive(i, {scales, std::move(mixtures[i - begin])});
    });
  }

  /// `summaries` names all those of the table.
  std::vector<Setting> settings(const std::vector<std::string>& summaries) const {
    std::vector<std::string> used;
    for (const Feature& feature : features.list()) used.push_back(summaries[feature.summary]);
    const auto& [training, components, starts_linear] = recipe;
    return {{"networks", concat(members.size(), " of ", training.hidden_layers, " layers of ",
                                training.width, " units")},
            {"components of each", concat(components)},
            {"linear start", starts_linear ? "on" : "off"},
            {"training",
             concat("up to ", training.most_steps, " steps of ", training.batch_size, " rows")},
            {"summaries", listed(used, 100)}};
  }

 private:
  std::vector<NormalMixture> pool(const FloatMatrix& inputs, Index rows) const {
    std::vector<NormalMixture> mixtures(rows, NormalMixture{std::ssize(*scales)});
    for (const Member& member : members)
      member.network.add_to(mixtures, inputs, 1 / static_cast<double>(members.size()));
    return mixtures;
  }
};

}  // namespace recal::detail
