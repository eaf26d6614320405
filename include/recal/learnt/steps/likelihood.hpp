#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include <recal/learnt/likelihood/summary_scale.hpp>
#include <recal/learnt/steps/context.hpp>
#include <recal/network/step_head.hpp>
#include <recal/network/training.hpp>

namespace recal::detail {

/// How a channel's values become the targets of a StepHead.
struct ChannelScale {
  SummaryScale values{};
  std::vector<double> categories{};  ///< Ascending. If there are any, a target is a position here.
  /// If positive, a target is the change since the latest value, in this unit. A series that moves
  /// little in a step would otherwise have to be learnt far more precisely.
  float step_spread = 0;
  float start = 0;  ///< Stands for the latest value before there is one.

  /// Before any differencing. It is NaN for a missing value.
  StepTarget target(double value) const {
    if (std::isnan(value)) return {NAN, NAN, NAN};
    if (categories.empty()) return values.targets(value);
    const auto position = static_cast<float>(
        std::lower_bound(categories.begin(), categories.end() - 1, value) - categories.begin());
    return {position, position, position};
  }

  /// What the head sees of a target. `latest` is then moved on to it.
  StepTarget relative(StepTarget own, float& latest) const {
    if (step_spread == 0) return own;
    const float before = std::exchange(latest, own[0]);
    for (float& each : own) each = (each - before) / step_spread;
    return own;
  }

  /// The value that a head's draw stands for. `latest` is then moved on to it.
  double value_of(float drawn, float& latest) const {
    if (!categories.empty()) return categories[static_cast<std::size_t>(drawn)];
    const double value = values.value_of(step_spread == 0 ? drawn : latest + step_spread * drawn);
    latest = values.feature(value);
    return value;
  }

  /// What turns the head's log density into the value's.
  double log_slope(double value) const {
    if (!categories.empty()) return 0;
    const double slope = values.log_slope(value);
    const StepTarget own = values.targets(value);
    return step_spread == 0 || own[1] < own[2] ? slope : slope - std::log(step_spread);
  }
};

/// All that is chosen about the networks of one channel.
struct ChannelRecipe {
  Index channel = 0;
  ChannelScale scale{};
  StepHead head{};
  Recipe training{};
};

/// The distribution of one channel's value at a step, given the parameters and its Context.
struct ChannelDensity {
  ChannelRecipe recipe;
  std::vector<NetworkWeights> members;
};

/// The likelihood of raw data, as a product over rows, channels and steps. One network serves all
/// steps of a channel, so a table of series is many examples, and a data set may have any number of
/// trials.
///
/// Each member has learnt from half of the rows: the members 0 and 1 from the two halves of one
/// split, and so on. Their spread therefore shows the noise of learning.
struct StepLikelihood {
  /// The size of the recurrent state of a series' networks.
  static constexpr Index state_units = 8;

  Layout layout;
  std::vector<ChannelInputs> inputs{};      ///< For each channel.
  std::vector<ChannelDensity> densities{};  ///< Of those that are not covariates.

  Index member_count() const { return std::ssize(densities.front().members); }

  /// The same with only the first members.
  StepLikelihood with_members(Index count) const {
    StepLikelihood fewer = *this;
    for (ChannelDensity& density : fewer.densities) density.members.resize(count);
    return fewer;
  }

  std::vector<Setting> settings() const {
    std::vector<Setting> list{{"step networks", std::to_string(member_count())}};
    for (const ChannelDensity& density : densities) {
      const auto& [channel, scale, head, training] = density.recipe;
      list.push_back({"step network of " + layout.channels[channel].name,
                      concat(training.hidden_layers, " layers of ", training.width, " units, ",
                             head.components, head.is_categorical ? " categories" : " normals",
                             head.edge != 0 ? " beyond an edge" : "")});
    }
    return list;
  }

  /// Every channel's inputs. `row` has a value for each column.
  void write_inputs(const double* row, InputPair* pairs) const {
    for (std::size_t c = 0; c < inputs.size(); ++c) {
      for (const Index j : layout.channels[c].columns) pairs[j] = inputs[c](row[j]);
    }
  }
};

}  // namespace recal::detail
