#pragma once

#include <algorithm>
#include <vector>

#include <recal/learnt/steps/likelihood.hpp>
#include <recal/network/recurrence.hpp>
#include <recal/table/raw/data_sets.hpp>

namespace recal::detail {

/// Draws one channel's values step by step, for a batch of data sets, by one member.
class ChannelDrawer {
 public:
  static constexpr Index batch_size = 16;

  /// `parameters` are the network's inputs, one set a row. `likelihood` and `density` must
  /// outlive it.
  ChannelDrawer(const StepLikelihood& likelihood, const ChannelDensity& density, Index member,
                const Eigen::MatrixXf& parameters)
      : recipe_{density.recipe},
        network_{density.members[member]},
        batch_{network_, batch_size},
        contexts_(parameters.rows(), {likelihood.layout, likelihood.inputs, recipe_.channel}),
        first_context_{network_.shape().inputs - contexts_.front().size()},
        units_{first_context_ - parameters.cols()} {
    for (Index p = 0; p < parameters.cols(); ++p)
      std::copy_n(&parameters(0, p), parameters.rows(), batch_.inputs()[units_ + p]);
  }

  Index channel() const { return recipe_.channel; }

  /// A value for each of these rows, whose earlier steps and channels are filled in.
  std::vector<double> draw(const std::vector<std::vector<InputPair>>& rows, Index step, Rng& rng) {
    if (step == 0) {
      state_ = {units_, batch_size};
      latest_.assign(rows.size(), recipe_.scale.start);
    }
    const FloatRows inputs = batch_.inputs();
    for (Index b = 0; b < std::ssize(rows); ++b) {
      if (step > 0) contexts_[b].observe(rows[b], step - 1);
      contexts_[b].write_inputs(rows[b], step, inputs[first_context_] + b, inputs.stride);
    }
    std::copy_n(state_[0], units_ * batch_size, inputs[0]);
    const FloatRows outputs = batch_.forward(network_);
    std::vector<double> values(rows.size());
    for (Index b = 0; b < std::ssize(rows); ++b)
      values[b] = recipe_.scale.value_of(recipe_.head.draw(outputs, b, rng), latest_[b]);
    if (FloatMatrix unused{units_, batch_size}; units_ > 0)
      advance_state(updates_in(outputs, recipe_.head.output_count(), units_), state_, unused);
    return values;
  }

 private:
  const ChannelRecipe& recipe_;
  Perceptron network_;
  Batch batch_;
  std::vector<Context> contexts_;
  Index first_context_;  // Among the inputs, after the state and the parameters.
  Index units_;
  FloatMatrix state_;
  std::vector<float> latest_;
};

/// Data sets like `observed`, one a row, with its covariates and its length: one for each row of
/// `parameters`, the members taking turns.
inline Eigen::MatrixXd draw_steps(const StepLikelihood& likelihood,
                                  const Eigen::MatrixXf& parameters,
                                  const Eigen::VectorXd& observed, Rng& rng) {
  constexpr Index batch_size = ChannelDrawer::batch_size;
  const Layout& layout = likelihood.layout;
  Eigen::MatrixXd data = observed.transpose().replicate(parameters.rows(), 1);
  std::vector<InputPair> design(layout.column_count());
  for (Index first = 0; first < data.rows(); first += batch_size) {
    const Index count = std::min(batch_size, data.rows() - first);
    std::vector<ChannelDrawer> drawers;
    drawers.reserve(likelihood.densities.size());
    for (const ChannelDensity& density : likelihood.densities)
      drawers.emplace_back(likelihood, density, first / batch_size % likelihood.member_count(),
                           parameters.middleRows(first, count));
    for (Index start = 0; start < observed.size(); start += layout.column_count()) {
      likelihood.write_inputs(&observed[start], design.data());
      std::vector<std::vector<InputPair>> rows(count, design);
      const Index steps = observed_steps(layout, &observed[start]);
      for (Index step = 0; step < steps; ++step) {
        for (ChannelDrawer& drawer : drawers) {
          const std::vector<Index>& columns = layout.channels[drawer.channel()].columns;
          if (step >= std::ssize(columns)) continue;
          const std::vector<double> values = drawer.draw(rows, step, rng);
          for (Index b = 0; b < count; ++b) {
            data(first + b, start + columns[step]) = values[b];
            rows[b][columns[step]] = likelihood.inputs[drawer.channel()](values[b]);
          }
        }
      }
    }
  }
  return data;
}

}  // namespace recal::detail
