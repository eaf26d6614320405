#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/numerics/normal.hpp>
#include <recal/numerics/selection.hpp>

namespace recal::detail {

/// Whether the MAD describes only one cluster of the values: a tenth or more lie over 100 MADs from
/// the median, and far fewer between 10 and 100, where a mere heavy tail would have many. An
/// epidemic's size, tiny whenever it dies out, is typical.
inline bool is_mad_too_small(std::span<const double> values, double centre, double mad) {
  constexpr double near = 10;
  constexpr double far = 100;
  // A look at a few evenly spaced rows rules out nearly every summary, without the passes below.
  constexpr std::size_t glanced = 128;
  int seen_far = 0;
  for (std::size_t i = 0; i < glanced; ++i)
    seen_far += std::abs(values[i * values.size() / glanced] - centre) > far * mad ? 1 : 0;
  if (seen_far < 2) return false;
  const auto beyond = [&](double mads) {
    return std::ssize(values) - count_at_most(values, centre + mads * mad) +
           count_at_most(values, centre - mads * mad);
  };
  const Index far_rows = beyond(far);
  return 10 * far_rows >= std::ssize(values) && 4 * (beyond(near) - far_rows) < far_rows;
}

/// An increasing map that makes a column roughly standard normal: linear between quantiles, and
/// constant beyond the column's range. It serves where no single scale suits all the values.
class NormalScores {
 public:
  /// The values must not all be equal.
  explicit NormalScores(std::span<const double> values) {
    constexpr int knots_per_side = 16;
    constexpr double knot_spacing = 0.25;  // In standard deviations.
    const auto size = static_cast<double>(values.size());
    Buffer<double> scratch;
    for (int knot = -knots_per_side; knot <= knots_per_side; ++knot) {
      const double level =
          std::abs(knot) == knots_per_side ? (knot > 0 ? 1 : 0) : normal_cdf(knot * knot_spacing);
      const double value = kth_smallest(values, 1 + std::lround(level * (size - 1)), scratch);
      if (!values_.empty() && value == values_.back()) continue;
      const auto below = static_cast<double>(count_at_most(values, just_below(value)));
      const double middle = (below + static_cast<double>(count_at_most(values, value))) / 2;
      values_.push_back(value);
      scores_.push_back(normal_score(std::log(middle / (size - middle))));
    }
  }

  /// The score of a value. Out of line, so that equal values get exactly equal scores.
  [[gnu::noinline]] double score(double value) const {
    return interpolate(values_, scores_, value);
  }
  /// The value with this score.
  double value(double score) const { return interpolate(scores_, values_, score); }

 private:
  static double interpolate(const std::vector<double>& from, const std::vector<double>& to,
                            double x) {
    if (x <= from.front()) return to.front();
    if (x >= from.back()) return to.back();
    const auto upper = std::upper_bound(from.begin(), from.end(), x) - from.begin();
    const double share = (x - from[upper - 1]) / (from[upper] - from[upper - 1]);
    return to[upper - 1] + share * (to[upper] - to[upper - 1]);
  }

  std::vector<double> values_;
  std::vector<double> scores_;
};

}  // namespace recal::detail
