#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <recal/learnt/steps/likelihood.hpp>
#include <recal/network/recurrence.hpp>

namespace recal::detail {

/// The rows that one channel's networks learn from. All members must outlive it.
struct StepExamples {
  const StepLikelihood& likelihood;  ///< For its layout and inputs.
  const ChannelRecipe& recipe;
  const Eigen::MatrixXf& parameters;    ///< As inputs, with a column for each row.
  std::span<const InputPair> inputs;    ///< Of every column, row after row.
  std::span<const StepTarget> targets;  ///< Of the channel's steps, row after row.

  const Layout::Channel& channel() const { return likelihood.layout.channels[recipe.channel]; }
  Context context() const { return {likelihood.layout, likelihood.inputs, recipe.channel}; }
  Index state_units() const { return context().has_past() ? StepLikelihood::state_units : 0; }

  /// The inputs are the state, the parameters and the context; the outputs are the head's, and then
  /// the state's updates.
  Perceptron untrained(Rng& rng) const {
    std::vector<float> outputs = recipe.head.first_outputs(rng);
    for (const float update : first_updates(state_units())) outputs.push_back(update);
    return {{.inputs = state_units() + parameters.rows() + context().size(),
             .width = recipe.training.width,
             .hidden_layers = recipe.training.hidden_layers,
             .outputs = std::ssize(outputs)},
            outputs,
            rng};
  }
};

/// Hides some of a row's values, in runs, so that the networks learn to do without them.
inline void cut_gaps(std::span<InputPair> row, const Layout& layout, Rng& rng) {
  constexpr double largest_share = 0.5;
  const double share = largest_share * rng.uniform();
  const double persistence = 0.95 * rng.uniform();
  const Rng common{rng()};
  const bool is_common = rng.uniform() < 0.5;  // Whether all series lack the same steps.
  for (const Layout::Channel& channel : layout.channels) {
    if (channel.is_covariate) continue;
    Rng own = is_common && channel.steps() > 1 ? common : Rng{rng()};
    bool is_missing = own.uniform() < share;
    for (const Index j : channel.columns) {
      if (is_missing) row[j] = {NAN, NAN};
      if (own.uniform() > persistence) is_missing = own.uniform() < share;
    }
  }
}

/// The loss of a channel's network, by backpropagation through a window of steps. Each lane of a
/// batch goes through one row after another, and keeps its state from one window to the next.
class StepLoss {
 public:
  /// `gap_share` of the rows get gaps. The examples must outlive it.
  StepLoss(const StepExamples& examples, const Perceptron& network, double gap_share, Rng rng)
      : examples_{examples},
        units_{examples.state_units()},
        gap_share_{units_ > 0 || examples.recipe.channel > 0 ? gap_share : 0},
        rng_{rng},
        lanes_(examples.recipe.training.batch_size / window_of(examples),
               Lane{.context = examples.context()}),
        state_{units_, width()},
        by_state_{state_},
        by_inputs_{state_},
        targets_{3, width()},
        weights_(width()),
        losses_(width()),
        window_(window_of(examples), Step{{network, width()}, state_, FloatVector(width())}),
        one_gradient_(network.coefficients().size(), 0.0F) {}

  /// The gradient of the summed loss over the next window. A lane that is free takes a row from
  /// `next_row`.
  void gradient(const Perceptron& network, const std::function<Index()>& next_row, float earliness,
                FloatVector& result) {
    for (Step& step : window_) forward(network, step, next_row, earliness);
    if (units_ == 0) return window_.front().batch.backward(network, result);
    std::fill(result.begin(), result.end(), 0.0F);
    by_state_ = {units_, width()};
    for (std::size_t back = window_.size(); back-- > 0;) {
      Step& step = window_[back];
      chain_state(updates_of(step.batch), step.kept, by_state_);
      step.batch.backward(network, one_gradient_);
      blend(result.data(), 1, one_gradient_.data(), 1, std::ssize(result));
      step.batch.by_first_inputs(network, units_, by_inputs_);
      for (Index unit = 0; unit < units_; ++unit) {
        for (Index b = 0; b < width(); ++b)
          by_state_[unit][b] = (by_state_[unit][b] + by_inputs_[unit][b]) * step.continues[b];
      }
    }
  }

  /// The summed loss of each of these rows.
  Eigen::ArrayXd of_rows(const Perceptron& network, std::span<const Index> rows) {
    Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(std::ssize(rows));
    for (Index first = 0; first < sums.size(); first += width()) {
      const Index count = std::min(width(), sums.size() - first);
      for (Index b = 0; b < width(); ++b) start(lanes_[b], rows[first + std::min(b, count - 1)]);
      for (Index step = 0; step < examples_.channel().steps(); ++step) {
        forward(network, window_.front(), {}, 0);
        for (Index b = 0; b < count; ++b) sums[first + b] += weights_[b] > 0 ? losses_[b] : 0;
      }
    }
    return sums;
  }

 private:
  struct Lane {
    Context context;
    std::vector<InputPair> with_gaps{};
    std::span<const InputPair> inputs{};
    Index row = 0;
    Index step = 0;
    Index end = 0;
    float latest = 0;
  };

  /// What the backward pass needs of one step.
  struct Step {
    Batch batch;
    FloatMatrix kept;
    FloatVector continues;  // 0 in a lane that has started on a new row, and otherwise 1.
  };

  static Index window_of(const StepExamples& examples) {
    constexpr Index recurrent_window = 16;  // The state carries memory further than the gradient.
    return examples.state_units() > 0 ? recurrent_window : 1;
  }

  Index width() const { return std::ssize(lanes_); }

  FloatRows updates_of(Batch& batch) const {
    return updates_in(batch.outputs(), examples_.recipe.head.output_count(), units_);
  }

  void start(Lane& lane, Index row) {
    const Index columns = std::ssize(examples_.inputs) / examples_.parameters.cols();
    lane.row = row;
    lane.step = 0;
    lane.end = examples_.channel().steps();
    lane.latest = examples_.recipe.scale.start;
    lane.inputs = examples_.inputs.subspan(row * columns, columns);
    if (gap_share_ == 0 || rng_.uniform() >= gap_share_) return;
    lane.with_gaps.assign(lane.inputs.begin(), lane.inputs.end());
    cut_gaps(lane.with_gaps, examples_.likelihood.layout, rng_);
    lane.inputs = lane.with_gaps;
  }

  void forward(const Perceptron& network, Step& step, const std::function<Index()>& next_row,
               float earliness) {
    const FloatRows inputs = step.batch.inputs();
    const Layout::Channel& channel = examples_.channel();
    const Index parameters = examples_.parameters.rows();
    for (Index b = 0; b < width(); ++b) {
      Lane& lane = lanes_[b];
      if (lane.step == lane.end) start(lane, next_row());
      step.continues[b] = lane.step == 0 ? 0 : 1;
      for (Index unit = 0; unit < units_; ++unit)
        inputs[unit][b] = state_[unit][b] = lane.step == 0 ? 0 : state_[unit][b];
      for (Index p = 0; p < parameters; ++p)
        inputs[units_ + p][b] = examples_.parameters(p, lane.row);
      lane.context.write(lane.inputs, lane.step, inputs[units_ + parameters] + b, inputs.stride);
      const StepTarget& own = examples_.targets[lane.row * channel.steps() + lane.step];
      const bool is_present =
          !std::isnan(units_ > 0 ? lane.inputs[channel.columns[lane.step]][0] : own[0]);
      const StepTarget target =
          is_present ? examples_.recipe.scale.relative(own, lane.latest) : StepTarget{};
      for (Index i = 0; i < 3; ++i) targets_[i][b] = target[i];
      weights_[b] = is_present ? 1 : 0;
      ++lane.step;
    }
    examples_.recipe.head.differentiate(step.batch.forward(network), targets_, weights_.data(),
                                        losses_.data(), earliness);
    if (units_ > 0) advance_state(updates_of(step.batch), state_, step.kept);
  }

  const StepExamples& examples_;
  Index units_;
  double gap_share_;
  Rng rng_;
  std::vector<Lane> lanes_;
  FloatMatrix state_;
  FloatMatrix by_state_;
  FloatMatrix by_inputs_;
  FloatMatrix targets_;
  FloatVector weights_;
  FloatVector losses_;
  std::vector<Step> window_;
  FloatVector one_gradient_;
};

/// Trains one network on the fitting rows; see `optimise`.
inline Trained train_steps(const StepExamples& examples, const TrainingRows& rows, Rng rng,
                           const std::function<void(double)>& report) {
  constexpr double gap_share = 0.15;
  Perceptron network = examples.untrained(rng);
  StepLoss fitting{examples, network, gap_share, Rng{rng()}};
  StepLoss validation{examples, network, 0, rng};
  Minibatches minibatches{rows.fitting, rng};
  std::span<const Index> dealt;
  const std::function<Index()> next_row = [&] {
    if (dealt.empty()) dealt = minibatches.next(examples.recipe.training.batch_size);
    return std::exchange(dealt, dealt.subspan(1)).front();
  };
  return optimise(
      std::move(network), examples.recipe.training,
      {.gradient = [&](const Perceptron& own, float earliness,
                       FloatVector& result) { fitting.gradient(own, next_row, earliness, result); },
       .validation_loss =
           [&](const Perceptron& own) { return validation.of_rows(own, rows.validation).mean(); }},
      report);
}

}  // namespace recal::detail
