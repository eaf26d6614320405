#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/learnt/density_network.hpp>

namespace recal::detail {

/// The networks that are tried on a table. They depend on its size alone, and the validation rows
/// choose among them. The benchmark `recipes` shows what each is worth.
class Recipes {
 public:
  Recipes(Index examples, Index parameters)
      : parameters_{parameters},
        growth_{std::min(static_cast<double>(examples) / usual_rows, largest_growth)} {}

  /// For a first fit. Together they take a fifth of the time of the long ones.
  std::vector<DensityRecipe> quick() const {
    return {// For many parameters, with a nearly straight relation.
            {scaled({.width = 32, .hidden_layers = 6, .decay = 1}, 0.15),
             std::min(most_outputs() / 32, 2 * many_components()), true},
            linear()};
  }

  std::vector<DensityRecipe> long_runs() const {
    return {
        // For sharp posteriors.
        {scaled({.width = 32, .hidden_layers = 8, .decay = 0.1F, .input_decay_factor = 4}, 0.63),
         many_components(), false},
        // For tangled relations, which a narrow network cannot learn by heart.
        {scaled({.width = 16, .hidden_layers = 12, .rate = 0.02F, .decay = 0.2F}, 0.7),
         many_components(), true}};
  }

  /// Nearly a linear Gaussian model.
  DensityRecipe linear() const {
    return {scaled({.width = 16, .hidden_layers = 3, .decay = 1}, 0.2), 1, true};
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

  /// Suits a recipe to the size of the table. `length` multiplies the rows that training visits.
  Recipe scaled(Recipe recipe, double length) const {
    constexpr Index fewest_steps = 100;
    constexpr float most_decay_a_step = 0.03F;
    recipe.width = std::max(recipe.width, padded<float>(parameters_ + 1));
    recipe.settles_long = true;
    recipe.batch_size = growth_ < 0.3 ? 64 : growth_ < 0.7 ? 128 : growth_ < 4 ? 256 : 512;
    const auto batch = static_cast<double>(recipe.batch_size);
    // Decay stands for a prior on the weights, which counts for less against more rows.
    recipe.decay = std::min(recipe.decay * static_cast<float>(batch / usual_batch / growth_),
                            most_decay_a_step / recipe.rate);
    const double steps = usual_visits * std::pow(growth_, growth_ < 1 ? 0.7 : 0.85) / batch;
    recipe.most_steps = std::lround(steps * length) + fewest_steps;
    return recipe;
  }

  Index parameters_;
  double growth_;  // Of the table, from the usual rows.
};

}  // namespace recal::detail
