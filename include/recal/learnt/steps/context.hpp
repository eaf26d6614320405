#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include <recal/learnt/features.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/table/raw/layout.hpp>

namespace recal::detail {

/// A value as two inputs of a network: straight, and on a log or an asinh scale. Models add some
/// quantities and multiply others. Both are NaN if it is missing.
using InputPair = std::array<float, 2>;

/// Turns a channel's values into inputs.
struct ChannelInputs {
  std::array<Feature, 2> features{};
  InputPair step_spreads{1, 1};  ///< Of the change in each input from one step to the next.
  Bounds range{};                ///< Of the simulated values.
  bool is_whole = false;         ///< Whether those are all whole numbers.

  InputPair operator()(double value) const {
    if (std::isnan(value)) return {NAN, NAN};
    return {features[0](value), features[1](value)};
  }
};

/// What a network is told beside the parameters, to predict one channel of one row step by step:
/// the channels before it and, in a series, the latest value of every channel, its change, slow
/// averages of it and of its size, the gap since, and the position. A trial is a step with no past.
class Context {
 public:
  /// `layout` and `inputs` must outlive it.
  Context(const Layout& layout, const std::vector<ChannelInputs>& inputs, Index channel)
      : layout_{layout},
        inputs_{inputs},
        channel_{channel},
        has_past_{layout.has_memory && layout.channels[channel].steps() > 1},
        pasts_(has_past_
                   ? std::count_if(layout.channels.begin(), layout.channels.end(),
                                   [&](const auto& item) { return item.steps() == layout.steps(); })
                   : 0) {}

  bool has_past() const { return has_past_; }

  Index size() const {
    Index count = has_past_ ? position_inputs + past_inputs * std::ssize(pasts_) : 0;
    for (Index c = 0; c < channel_; ++c) count += layout_.channels[c].is_covariate ? 2 : 3;
    return count;
  }

  /// Writes the inputs for a step, `stride` apart. A row's steps must be taken in turn, from 0.
  void write(std::span<const InputPair> row, Index step, float* next, Index stride) {
    write_inputs(row, step, next, stride);
    observe(row, step);
  }

  /// The first half of that, which needs only the earlier channels' values at this step.
  void write_inputs(std::span<const InputPair> row, Index step, float* next, Index stride) {
    const auto add = [&](float value) {
      *next = value;
      next += stride;
    };
    for (Index c = 0; c < channel_; ++c) {
      const Layout::Channel& earlier = layout_.channels[c];
      const InputPair& value = row[earlier.columns[std::min(step, earlier.steps() - 1)]];
      const bool is_missing = std::isnan(value[0]);
      for (const float input : value) add(is_missing ? 0 : input);
      if (!earlier.is_covariate) add(is_missing ? 1 : 0);
    }
    if (!has_past_) return;
    add(2 / static_cast<float>(step + 1));
    add(2 * static_cast<float>(step) / static_cast<float>(layout_.steps()) - 1);
    for (Past& past : pasts_) {
      if (step == 0) past = {};
      for (const float input :
           {past.latest[0], past.latest[1], past.change[0], past.change[1], past.mean, past.size,
            past.gap > 0 ? 1.0F : 0.0F, 3 * past.gap / (past.gap + 6)})
        add(input);
    }
  }

  /// The second half, which adds a step to the past.
  void observe(std::span<const InputPair> row, Index step) {
    std::size_t c = layout_.channels.size() - pasts_.size();
    for (Past& past : pasts_) {
      past.observe(row[layout_.channels[c].columns[step]], inputs_[c].step_spreads);
      ++c;
    }
  }

 private:
  static constexpr Index position_inputs = 2;
  static constexpr Index past_inputs = 8;

  struct Past {
    InputPair latest{};
    InputPair change{};
    float mean = 0;
    float size = 0;
    float gap = 0;
    float count = 0;

    void observe(const InputPair& value, const InputPair& spreads) {
      constexpr float longest_memory = 24;
      constexpr float largest_change = 8;
      ++gap;
      if (std::isnan(value[0])) return;
      for (std::size_t i = 0; i < value.size() && count > 0; ++i)
        change.at(i) = std::clamp((value.at(i) - latest.at(i)) / spreads.at(i), -largest_change,
                                  largest_change);
      latest = value;
      gap = 0;
      const float share = 1 / std::min(++count + 1, longest_memory);
      mean += share * (value[1] - mean);
      size += share * (std::abs(value[1]) - size);
    }
  };

  const Layout& layout_;
  const std::vector<ChannelInputs>& inputs_;
  Index channel_;
  bool has_past_;
  std::vector<Past> pasts_;  // Of each series, which are the last channels.
};

}  // namespace recal::detail
