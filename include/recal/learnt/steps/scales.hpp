#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <vector>

#include <recal/learnt/steps/likelihood.hpp>
#include <recal/table/screening/ties.hpp>

// The scales and heads that may suit a channel, judged from its simulated values alone.
namespace recal::detail {

/// A channel's values in the first rows of a table. `data` has a column for each row.
class ChannelSample {
 public:
  ChannelSample(const MatrixView& data, const Layout::Channel& channel) {
    constexpr Index enough_values = 65'536;
    const Index rows = std::min(data.cols(), std::max<Index>(200, enough_values / channel.steps()));
    values_ = data(channel.columns, Eigen::seqN(0, rows));
    std::vector<Index> present = all_indices(values_.size());
    std::erase_if(present, [&](Index i) { return std::isnan(values_.data()[i]); });
    sorted_ = sorted_values(values_.data(), present);
    for (Index row = 0; row < data.cols(); ++row) {
      for (const Index j : channel.columns) note(data(j, row));
    }
    // A rare value may be in none of the first rows.
    sorted_.front() = range_.lower;
    sorted_.back() = range_.upper;
  }

  bool varies() const { return range_.lower < range_.upper; }

  ChannelInputs inputs() const {
    ChannelInputs found{.range = range_, .is_whole = is_whole_};
    const std::array<SummaryScale, 3> scales = candidate_scales(0, sorted_);
    found.features = {scales.front().feature, scales.back().feature};
    for (std::size_t i = 0; i < found.features.size(); ++i) {
      found.features.at(i).reach = Feature{}.reach;
      found.step_spreads.at(i) = step_spread(found.features.at(i));
    }
    return found;
  }

  /// Its values, if they are few and each is common. A rare one marks the tail of a count.
  std::vector<double> categories() const {
    constexpr Index fewest_of_each = 20;
    std::vector<double> found;
    for (const auto& [value, count] : counts_) {
      if (counts_.size() > StepHead::most_components ||
          (count < fewest_of_each && counts_.size() > 2))
        return {};
      found.push_back(value);
    }
    return found;
  }

  /// For noise that is added, that of a count, and noise that multiplies.
  std::vector<ChannelScale> scales(bool has_past) const {
    constexpr float slow_spread = 0.5F;  // Of the values' own.
    std::vector<ChannelScale> found;
    for (const SummaryScale& scale : candidate_scales(0, sorted_)) {
      const float spread = step_spread(scale.feature);
      found.push_back({.values = scale,
                       .step_spread = has_past && spread < slow_spread ? spread : 0,
                       .start = values_.row(0).unaryExpr(scale.feature).mean()});
    }
    return found;
  }

  /// Where a StepHead's edge starts out: just beyond the values, on the side of their shorter tail.
  float edge(const ChannelScale& scale) const {
    constexpr float margin = 0.2F;
    const float lowest = scale.values.feature(at_level(sorted_, 0.001));
    const float highest = scale.values.feature(at_level(sorted_, 0.999));
    if (scale.step_spread > 0) return -3;
    return highest > -lowest ? lowest - margin : highest + margin;
  }

 private:
  void note(double value) {
    if (std::isnan(value)) return;
    range_ = {std::min(range_.lower, value), std::max(range_.upper, value)};
    is_whole_ = is_whole_ && is_whole_number(value);
    if (counts_.size() <= StepHead::most_components) ++counts_[value];
  }

  /// The root mean square of the changes from step to step; 1 where there are none.
  float step_spread(const Feature& feature) const {
    constexpr double least = 1e-4;
    double squares = 0;
    double count = 0;
    for (Index row = 0; row < values_.cols(); ++row) {
      for (Index step = 1; step < values_.rows() && !std::isnan(values_(step, row));
           ++step, ++count)
        squares += std::pow(feature(values_(step, row)) - feature(values_(step - 1, row)), 2);
    }
    return squares > 0 ? static_cast<float>(std::max(least, std::sqrt(squares / count))) : 1;
  }

  Eigen::MatrixXd values_;  // A column for each row of the table.
  std::vector<double> sorted_;
  Bounds range_{infinity, -infinity};
  bool is_whole_ = true;
  std::map<double, Index> counts_;  // Stops once the values are too many for categories.
};

}  // namespace recal::detail
