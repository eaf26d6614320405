#pragma once

#include <algorithm>
#include <vector>

#include <recal/detail/side_by_side.hpp>
#include <recal/network/mixture_head.hpp>
#include <recal/network/training.hpp>

#include "common/timing.hpp"

// Training as `infer` does it at 10,000 rows, on the widest and the narrowest of its networks.
namespace training {

using recal::Index;
using timing::seconds;
using namespace recal::detail;

inline constexpr Index members = 8;
inline constexpr Index inputs = 20;
inline constexpr Index parameters = 4;
inline constexpr Index components = 17;
inline constexpr Recipe wide{.width = 64, .hidden_layers = 5, .batch_size = 256, .most_steps = 200};
inline constexpr Recipe deep{
    .width = 16, .hidden_layers = 12, .batch_size = 256, .most_steps = 400};

/// The operations of the matrix products for one row: forwards, and backwards to the weights and to
/// each layer's inputs but the first's.
inline double operations_a_row(const Recipe& recipe) {
  const Index outputs = MixtureHead{parameters, components}.output_count();
  const Index later = recipe.width * (2 * recipe.width * (recipe.hidden_layers - 1) + outputs);
  return static_cast<double>(4 * inputs * recipe.width + 6 * later);
}

/// Rows a second, over all members: drawing the batch, the gradient, the step and the moving
/// average.
inline double rows_a_second(const Recipe& recipe, int threads) {
  constexpr Index rows = 7200;
  recal::Rng rng{1};
  FloatMatrix features{rows, inputs};
  Eigen::MatrixXf targets(parameters, rows);
  for (Index i = 0; i < rows; ++i) {
    std::generate_n(features[i], inputs, [&] { return standard_normal(rng); });
    for (Index j = 0; j < parameters; ++j)
      targets(j, i) =
          features[i][j] * features[i][j + 1] + static_cast<float>(0.1 * standard_normal(rng));
  }
  const std::vector<float> weights(rows, 1);
  // The stopping rows are among the fitted ones, so that training never stops early.
  const TrainingRows split{all_indices(rows), all_indices(recipe.batch_size)};
  std::vector<Index> steps(members);
  const auto train_all = [&] {
    side_by_side(members, {.threads = threads}, [&](Index member, const ShareDone&) {
      steps[member] =
          train(MixtureHead{parameters, components}, {features, targets, weights}, inputs, split,
                recipe, recal::Rng{2, static_cast<std::uint64_t>(member)})
              .steps;
    });
  };
  const double least = seconds(train_all, 5);
  if (*std::min_element(steps.begin(), steps.end()) < recipe.most_steps / 3)
    throw recal::Error{"training stopped early, so its speed cannot be measured"};
  return static_cast<double>(members * recipe.most_steps * recipe.batch_size) / least;
}

}  // namespace training
