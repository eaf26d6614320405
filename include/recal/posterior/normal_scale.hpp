#pragma once

#include <algorithm>
#include <vector>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// A piecewise linear map that makes a column about standard normal. It carries on straight beyond
/// the column's range, so a value far outside gets a large score.
class NormalScale {
 public:
  /// Needs at least one value, and all finite.
  NormalScale(const double* values, Index size) {
    // The knots are the two extreme values, and the quantiles at the scores -3, -2.5, ..., 3.
    constexpr int outermost = 6;  // In half scores.
    const auto sorted = sorted_with_positions(values, size);
    const auto count = static_cast<double>(size);
    for (int knot = -outermost - 1; knot <= outermost + 1; ++knot) {
      const double level = knot < -outermost ? 0 : knot > outermost ? 1 : normal_cdf(knot / 2.0);
      const double value = sorted[std::min(size - 1, static_cast<Index>(level * count))].first;
      if (!values_.empty() && value == values_.back()) continue;
      const auto first = std::lower_bound(sorted.begin(), sorted.end(), std::pair{value, Index{0}});
      const auto last = std::upper_bound(sorted.begin(), sorted.end(), std::pair{value, size});
      const auto middle = static_cast<double>((first - sorted.begin()) + (last - sorted.begin()));
      values_.push_back(value);
      scores_.push_back(normal_score(logit(middle / (2 * count))));
    }
  }

  /// The score, held within ±1000 so that squares stay finite. If the column is constant, any
  /// other value gets that limit.
  double operator()(double value) const {
    constexpr double farthest = 1000;
    const std::size_t last = values_.size() - 1;
    if (last == 0) return value == values_[0] ? 0 : value < values_[0] ? -farthest : farthest;
    // The two outermost values can be close by chance, so the slope beyond spans more knots.
    const std::size_t span = std::min<std::size_t>(3, last);
    std::size_t low = 0;
    std::size_t high = span;
    if (value >= values_.back()) {
      low = last - span;
      high = last;
    } else if (value > values_.front()) {
      high = std::upper_bound(values_.begin(), values_.end(), value) - values_.begin();
      low = high - 1;
    }
    const double share = (value / 2 - values_[low] / 2) / (values_[high] / 2 - values_[low] / 2);
    return std::clamp(scores_[low] + share * (scores_[high] - scores_[low]), -farthest, farthest);
  }

 private:
  std::vector<double> values_;
  std::vector<double> scores_;
};

}  // namespace recal::detail
