#pragma once

#include <algorithm>
#include <concepts>
#include <optional>
#include <utility>
#include <vector>

#include <recal/inference/engine/posterior.hpp>
#include <recal/inference/infer/options.hpp>
#include <recal/learnt/region.hpp>
#include <recal/neighbours/ranked_rows.hpp>
#include <recal/prior/declared.hpp>
#include <recal/table/dataset.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// The fewest draws that a round of simulation is learnt from.
inline constexpr Index fewest_draws_in_rounds = 100;

/// What a method learns from. The parameters are the prior's free coordinates, so their support is
/// a box.
struct TrainingData {
  Screening screening;
  FreeCoordinates coordinates;
  std::vector<Support> supports;
  std::vector<double> edge_widths;  ///< See Pilot.
  /// For each coordinate: whether it has discrete values, spikes or gaps.
  std::vector<bool> has_steps;
  InferOptions options;
  std::vector<std::optional<DeclaredPrior>> declared;  ///< For each coordinate.
  // The last three are for a table that was simulated in rounds.
  std::optional<Screening> prior_rows{};  ///< Draws from the whole prior.
  std::vector<Region> regions{};
  std::optional<Screening> outside{};  ///< The simulations that lie beyond the regions.

  const ReferenceTable& table() const { return screening.table; }

  Schedule schedule(const char* stage) const {
    return {.threads = options.threads, .progress = options.progress, .stage = stage};
  }

  EnsembleOptions learning_options() const {
    return {.seed = options.seed,
            .threads = options.threads,
            .progress = options.progress,
            .edge_widths = edge_widths};
  }
};

/// What a fitted method says of itself.
struct MethodFacts {
  InferenceMethod name;
  Index rows_used;   ///< Of the table, for training and testing.
  Index test_count;  ///< How many test rows it can afford to answer for.
  /// Whether its posterior is a weighted sample, and so has no log score.
  bool is_sample = false;
  /// Whether its ranks are leave-one-out ranks of the very fit that answers an observation. If so
  /// it needs no correction from the test rows, and is refitted with those in the end.
  bool has_exact_ranks = false;
  /// Multiplies the sampling variance of its ranks, so that a correction needs more evidence. It is
  /// for a method whose error tends to be smaller than its few test rows can measure.
  double variance_inflation = 1;
  bool is_slow = false;        ///< Whether a posterior is worth keeping once it is made.
  bool lacks_density = false;  ///< Whether it found the simulator to be deterministic.
  /// Set if it is still to be `continued`: what longer training could add to its log score.
  std::optional<double> hoped_gain{};
  std::vector<Setting> settings{};
  std::vector<Warning> warnings{};
};

/// A learnt method is tested on one fold. Each further fold is one more fit, which is only made for
/// a small table.
inline Index tests_of_a_learnt_method(const TrainingData& data) {
  constexpr Index fewest = 200;
  constexpr Index most = 2000;
  const Index draws = data.screening.draw_count();
  return std::clamp(draws / test_folds, std::min(fewest, draws / 2), most);
}

/// A network needs 200 draws. Within a region that rounds have found it makes do with 100, since
/// the relation to be learnt there is simpler.
inline bool has_draws_to_learn(const TrainingData& data) {
  return data.screening.draw_count() >=
         (data.regions.empty() ? fewest_network_draws : fewest_draws_in_rounds);
}

/// An approximation to the posterior, as `infer` uses it. A value of the type is a fitted method.
/// It must not learn from the held-out rows.
template <class M>
concept Method = requires(const M& fitted, const TrainingData& data, const Partition& rows,
                          const Dataset& dataset) {
  { M::name } -> std::convertible_to<InferenceMethod>;
  // Whether it is worth trying, when the choice is left to `infer`.
  { M::suits(data) } -> std::same_as<bool>;
  // A first fit, to show whether the method is in the running, and then the next stage of the
  // work: once, and again while its facts hope for a gain.
  { M::fit(data, rows) } -> std::same_as<M>;
  { fitted.continued(data, rows) } -> std::same_as<M>;
  // The same tuning on other rows, for cross-validation.
  { fitted.refit(data, rows.training) } -> std::same_as<M>;
  { fitted.posterior(dataset) } -> std::same_as<Posterior>;
  // The ranks of as many training rows as it can afford, each found without that row.
  { fitted.ranks(data, rows) } -> std::same_as<RankedRows>;
  // Two fits that differ only in that the second has half of the rows.
  { fitted.on_all_and_half(data, rows) } -> std::same_as<std::pair<M, M>>;
  { fitted.facts(data) } -> std::same_as<MethodFacts>;
};

}  // namespace recal::detail
