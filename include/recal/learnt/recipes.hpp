#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include <recal/learnt/emulation.hpp>

namespace recal::detail {

/// All that is chosen about one member of an ensemble.
struct MemberRecipe {
  DensityRecipe network{};
  std::optional<EmulatorRecipe> emulator{};  ///< Set if it also learns from emulated rows.
};

/// The networks that are tried on a table, the dearest first. They depend on its size alone, and
/// the validation rows choose among them.
class Recipes {
 public:
  Recipes(Index examples, Index parameters)
      : examples_{examples},
        parameters_{parameters},
        growth_{std::min(static_cast<double>(examples) / usual_rows, largest_growth)} {}

  /// Those that learn from the table's rows alone.
  std::vector<MemberRecipe> plain() const {
    return {
        // For sharp posteriors.
        {general()},
        {{scaled({.width = 64, .hidden_layers = 5, .decay = 0.07F, .input_decay_factor = 2}, 0.35),
          many_components(), false}},
        // For tangled relations, which a narrow network cannot learn by heart.
        {{scaled({.width = 16, .hidden_layers = 12, .rate = 0.02F, .decay = 0.2F}, 1),
          many_components(), true}},
        // For many parameters, with a curved and a nearly straight relation.
        {{scaled({.width = 32, .hidden_layers = 6, .decay = 0.55F}, 0.3), 2, false}},
        {{scaled({.width = 32, .hidden_layers = 6, .decay = 1}, 0.15),
          std::min(most_outputs() / 32, 2 * many_components()), true}},
        // Nearly a linear Gaussian model.
        {{scaled({.width = 16, .hidden_layers = 3, .decay = 1}, 0.2), 1, true}}};
  }

  /// Those that also learn from an emulator. There are none for many inputs, whose covariance is
  /// dear to learn, or for a table so large that a few replicates of it would take much memory.
  std::vector<MemberRecipe> emulating(const Features& features) const {
    constexpr Index most_inputs = 32;
    constexpr Index most_emulated_rows = 150'000;
    constexpr Index fewest_replicates = 3;
    constexpr Index most_replicates = 20;
    const Index replicates = std::min(most_emulated_rows / examples_, most_replicates);
    if (features.size() > most_inputs || replicates < fewest_replicates) return {};
    DensityRecipe network = general();
    // Replicates share their parameters, so they count for less than new rows.
    network.training.decay /= std::sqrt(static_cast<float>(replicates));
    Recipe emulator = scaled({.width = 32, .hidden_layers = 6, .decay = 0.1F}, 0.3);
    // With many outputs to learn, more and smaller steps do better.
    emulator.batch_size /= 2;
    emulator.most_steps *= 2;
    const auto with_emulator = [&](bool is_warped) {
      return MemberRecipe{network, EmulatorRecipe{{emulator, 1, false}, is_warped, replicates}};
    };
    if (!features.has_warps()) return {with_emulator(false)};
    return {with_emulator(true), with_emulator(false)};
  }

 private:
  // The figures above suit a table of this many rows, and are scaled from there.
  static constexpr double usual_rows = 9000;
  static constexpr double usual_batch = 256;
  static constexpr double usual_visits = 2e6;   // Rows visited in training of length 1.
  static constexpr double largest_growth = 30;  // Training is no longer for larger tables.

  Index most_outputs() const { return growth_ < 4 ? 256 : 400; }

  Index many_components() const {
    constexpr Index most = 20;
    return std::clamp<Index>(most_outputs() / MixtureHead{parameters_, 1}.output_count(), 2, most);
  }

  DensityRecipe general() const {
    return {scaled({.width = 32, .hidden_layers = 8, .decay = 0.1F, .input_decay_factor = 4}, 0.9),
            many_components(), false};
  }

  /// Suits a recipe to the size of the table. `length` multiplies the rows that training visits.
  Recipe scaled(Recipe recipe, double length) const {
    constexpr Index fewest_steps = 100;
    constexpr float most_decay_a_step = 0.03F;
    recipe.width = std::max(recipe.width, padded<float>(parameters_ + 1));
    recipe.batch_size = growth_ < 0.3 ? 64 : growth_ < 0.7 ? 128 : growth_ < 4 ? 256 : 512;
    const auto batch = static_cast<double>(recipe.batch_size);
    // Decay stands for a prior on the weights, which counts for less against more rows.
    recipe.decay = std::min(recipe.decay * static_cast<float>(batch / usual_batch / growth_),
                            most_decay_a_step / recipe.rate);
    const double steps = usual_visits * std::pow(growth_, 0.85) / batch;
    recipe.most_steps = std::lround(steps * length) + fewest_steps;
    return recipe;
  }

  Index examples_;
  Index parameters_;
  double growth_;  // Of the table, from the usual rows.
};

/// Trains one member of an ensemble on these rows.
inline DensityNetwork train_member(const Examples& examples, const Features& features,
                                   const TrainingRows& rows, const MemberRecipe& recipe, Rng rng,
                                   const ShareDone& report) {
  if (!recipe.emulator)
    return train_density(examples, features.size(), rows, recipe.network, rng, report);
  const EmulatedExamples more{examples,         features,   rows,
                              *recipe.emulator, Rng{rng()}, [&](double done) { report(done / 2); }};
  return train_density(more.examples(), features.size(), more.rows(), recipe.network, rng,
                       [&](double done) { report((1 + done) / 2); });
}

}  // namespace recal::detail
