#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <recal/network/batch.hpp>
#include <recal/network/optimiser.hpp>

namespace recal::detail {

/// What a network learns from. Row i of each member belongs to example i.
struct Examples {
  const FloatMatrix& inputs;
  const Eigen::MatrixXf& targets;  ///< One example a column.
  std::span<const float> weights;  ///< With a mean near 1.
};

/// The rows that a network trains on, and its validation set, for early stopping.
struct TrainingRows {
  std::vector<Index> fitting{};
  std::vector<Index> validation{};
};

/// The loss of a network. `differentiate(outputs, targets, weights, losses, earliness)` writes each
/// example's loss, and replaces the outputs by the derivatives of the weighted sum of the losses.
/// Outputs and targets have a column for each example. `earliness` falls from 1 to 0 over the first
/// half of training, for a penalty that should fade; the losses never include one.
template <class H>
concept Head = requires(const H& head, Rng& rng, FloatRows outputs, ConstFloatRows targets,
                        float* values) {
  { head.output_count() } -> std::convertible_to<Index>;
  { head.first_outputs(rng) } -> std::convertible_to<std::vector<float>>;
  head.differentiate(outputs, targets, values, values, 0.0F);
};

/// The size of a network and how it is trained.
struct Recipe {
  Index width = 32;  ///< A multiple of 16.
  Index hidden_layers = 4;
  Index batch_size = 128;  ///< A multiple of 16.
  float rate = 0.01F;      ///< Of learning.
  float decay = 0.1F;      ///< Of the weights, for each unit of the rate.
  Index most_steps = 5000;
  /// Above 1, the first layer decays faster, which keeps it from magnifying the inputs' noise.
  float input_decay_factor = 1;
  /// Whether the rate falls as a square instead of a line. More of a run is then at small rates,
  /// where a sharp density gains most.
  bool settles_long = false;
};

/// A trained network, with its mean loss on the validation rows.
struct Trained {
  Perceptron network;
  double loss;
  Index steps;           ///< That it had taken then.
  double late_gain = 0;  ///< By how much that loss fell in the second half of the steps.
};

/// Evaluates a head's loss on batches of examples.
template <Head H>
class Loss {
 public:
  Loss(const H& head, const Examples& examples, const Perceptron& network, Index batch_size)
      : head_{head},
        examples_{examples},
        batch_{network, batch_size},
        targets_{examples.targets.rows(), batch_size},
        weights_(batch_size),
        losses_(batch_size) {}

  /// The weighted sum of the losses of up to one batch of rows.
  double sum(const Perceptron& network, std::span<const Index> rows, float earliness = 0) {
    std::fill(weights_.begin(), weights_.end(), 0.0F);
    for (Index b = 0; b < std::ssize(rows); ++b) {
      weights_[b] = examples_.weights[rows[b]];
      for (Index j = 0; j < examples_.targets.rows(); ++j)
        targets_[j][b] = examples_.targets(j, rows[b]);
    }
    head_.differentiate(batch_.forward(network, examples_.inputs, rows), targets_, weights_.data(),
                        losses_.data(), earliness);
    return dot_product(weights_.data(), losses_.data(), batch_.size());
  }

  /// The gradient of `sum` by the network's coefficients.
  void gradient(const Perceptron& network, std::span<const Index> rows, float earliness,
                FloatVector& result) {
    sum(network, rows, earliness);
    batch_.backward(network, result);
  }

  /// The weighted mean loss of any number of rows.
  double mean(const Perceptron& network, std::span<const Index> rows) {
    double total = 0;
    double weight = 0;
    for (Index first = 0; first < std::ssize(rows); first += batch_.size())
      total += sum(network, rows.subspan(first, std::min(batch_.size(), std::ssize(rows) - first)));
    for (const Index row : rows) weight += examples_.weights[row];
    return total / weight;
  }

 private:
  const H& head_;
  const Examples& examples_;
  Batch batch_;
  FloatMatrix targets_;
  FloatVector weights_;
  FloatVector losses_;
};

/// Deals out rows in batches, shuffling them anew for each pass.
class Minibatches {
 public:
  Minibatches(std::vector<Index> rows, Rng rng) : rows_{std::move(rows)}, rng_{rng} {}

  std::span<const Index> next(Index batch_size) {
    const Index size = std::ssize(rows_);
    const Index count = std::min(batch_size, size);
    if (used_ + count > size) used_ = 0;
    for (Index i = used_; i < used_ + count; ++i)
      std::swap(rows_[i],
                rows_[i + static_cast<Index>(rng_() % static_cast<std::uint64_t>(size - i))]);
    used_ += count;
    return std::span{rows_}.subspan(used_ - count, count);
  }

 private:
  std::vector<Index> rows_;
  Rng rng_;
  Index used_ = 0;
};

/// What training needs of a loss.
struct Objective {
  /// Writes the gradient on the next batch of fitting rows. See Head for the earliness.
  std::function<void(const Perceptron&, float earliness, FloatVector& result)> gradient;
  std::function<double(const Perceptron&)> validation_loss;
};

/// Trains a network, and returns it as it was when it did best on the validation rows. What is
/// judged is a moving average of the coefficients, which removes most of the noise of the steps.
/// `report` is told the share of the steps that is done, and may throw to cancel.
inline Trained optimise(Perceptron network, const Recipe& recipe, const Objective& objective,
                        const std::function<void(double)>& report) {
  constexpr float warming_steps = 30;
  constexpr float averaged_share = 0.1F;  // Of the steps so far.
  // A network can idle for long before it finds a relation, so it is given up only this late.
  const auto is_hopeless = [&](Index step, Index best_step) {
    return step > 3 * best_step + recipe.most_steps / 5;
  };
  Perceptron average = network;
  Trained best{network, objective.validation_loss(network), 0};
  Optimiser optimiser{network, recipe.decay, recipe.input_decay_factor};
  FloatVector gradient(network.coefficients().size(), 0.0F);
  for (Index step = 1, next_check = 20; step <= recipe.most_steps; ++step) {
    const auto steps = static_cast<float>(step);
    const float done = (steps - 1) / static_cast<float>(recipe.most_steps);
    // The rate is steady for the first half of the steps, and then falls to 0.
    const float left = std::min(1.0F, 2 - 2 * done);
    const float rate =
        recipe.rate * std::min(steps / warming_steps, recipe.settles_long ? left * left : left);
    objective.gradient(network, std::max(0.0F, 1 - 2 * done), gradient);
    optimiser.step(network, gradient, rate);
    const float fade = 1 / (1 + averaged_share * steps);
    blend(average.coefficients().data(), 1 - fade, network.coefficients().data(), fade,
          std::ssize(gradient));
    if (report && step % 32 == 0) report(done);
    if (step < next_check && step < recipe.most_steps) continue;

    next_check = step + std::max<Index>(20, step / 16);
    const Perceptron& candidate = step < recipe.most_steps ? average : network;
    if (const double now = objective.validation_loss(candidate); now < best.loss)
      best = {candidate, now, step, done > 0.5F ? best.late_gain + best.loss - now : 0};
    if (is_hopeless(step, best.steps)) break;
  }
  return best;
}

/// The same for a new network with this head, on independent examples.
template <Head H>
Trained train(const H& head, const Examples& examples, Index input_count, const TrainingRows& rows,
              const Recipe& recipe, Rng rng, const std::function<void(double)>& report = {}) {
  const std::vector<float> first_outputs = head.first_outputs(rng);
  const Perceptron network{
      {input_count, recipe.width, recipe.hidden_layers, head.output_count()}, first_outputs, rng};
  Loss loss{head, examples, network, recipe.batch_size};
  Minibatches minibatches{rows.fitting, rng};
  return optimise(
      network, recipe,
      {.gradient =
           [&](const Perceptron& own, float earliness, FloatVector& result) {
             loss.gradient(own, minibatches.next(recipe.batch_size), earliness, result);
           },
       .validation_loss = [&](const Perceptron& own) { return loss.mean(own, rows.validation); }},
      report);
}

}  // namespace recal::detail
