#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/network/density_network.hpp>

namespace recal::detail {

/// The networks that are tried on a table, the dearest first. They depend on its size alone, and
/// the stopping rows choose among them.
inline std::vector<DensityRecipe> candidate_recipes(Index examples, Index parameters) {
  // The figures below suit a table of this many rows, and are scaled from there.
  constexpr double usual_rows = 9000;
  constexpr double usual_batch = 256;
  constexpr double usual_visits = 2e6;  // Rows visited, by the cheapest network of full length.
  constexpr double largest_growth =
      30;  // Training grows no longer beyond this many times the rows.
  constexpr Index fewest_steps = 100;
  constexpr float most_decay_a_step = 0.03F;
  constexpr Index most_components = 20;

  const double growth = std::min(static_cast<double>(examples) / usual_rows, largest_growth);
  const Index batch = growth < 0.3 ? 64 : growth < 0.7 ? 128 : growth < 4 ? 256 : 512;
  const double steps = usual_visits * std::pow(growth, 0.85) / static_cast<double>(batch);
  // Decay stands for a prior on the weights, which counts for less against more rows.
  const double decay_scale = static_cast<double>(batch) / usual_batch / growth;
  const Index most_outputs = growth < 4 ? 256 : 400;
  const Index many = std::clamp<Index>(most_outputs / MixtureHead{parameters, 1}.output_count(), 2,
                                       most_components);
  const auto scaled = [&](DensityRecipe recipe, double length) {
    Recipe& training = recipe.training;
    training.width = std::max(training.width, padded<float>(parameters + 1));
    training.batch_size = batch;
    training.decay = std::min(training.decay * static_cast<float>(decay_scale),
                              most_decay_a_step / training.rate);
    training.most_steps = std::lround(steps * length) + fewest_steps;
    return recipe;
  };
  return {
      // For sharp posteriors.
      scaled(
          {{.width = 32, .hidden_layers = 8, .decay = 0.1F, .input_decay_factor = 4}, many, false},
          0.9),
      scaled(
          {{.width = 64, .hidden_layers = 5, .decay = 0.07F, .input_decay_factor = 2}, many, false},
          0.35),
      // For tangled relations, which a narrow network cannot learn by heart.
      scaled({{.width = 16, .hidden_layers = 12, .rate = 0.02F, .decay = 0.2F}, many, true}, 1),
      // For many parameters, with a curved and a nearly straight relation.
      scaled({{.width = 32, .hidden_layers = 6, .decay = 0.55F}, 2, false}, 0.3),
      scaled({{.width = 32, .hidden_layers = 6, .decay = 1},
              std::min<Index>(most_outputs / 32, 2 * many),
              true},
             0.15),
      // Nearly a linear Gaussian model.
      scaled({{.width = 16, .hidden_layers = 3, .decay = 1}, 1, true}, 0.2)};
}

}  // namespace recal::detail
