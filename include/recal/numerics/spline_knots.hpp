#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// Closer knots, as a share of the range, would ruin the conditioning of a spline's penalty.
inline constexpr double closest_knots = 1e-7;

/// The positions in [0, 1) that can be told apart, from 0 upwards.
inline std::vector<double> distinct_positions(const std::vector<double>& positions) {
  std::vector<double> distinct{0};
  Index merged = 0;
  double previous = 0;
  for (const auto& entry : sorted_with_positions(positions.data(), std::ssize(positions))) {
    const double position = entry.first;
    if (position > distinct.back() + closest_knots && position < 1 - closest_knots) {
      distinct.push_back(position);
      merged = 0;
    } else if (position > previous && ++merged > std::max<Index>(20, std::ssize(positions) / 20)) {
      throw Error{
          "much of a spline's x lies within a ten-millionth of its range; take logarithms, or "
          "remove the outliers"};
    }
    previous = position;
  }
  return distinct;
}

/// The left ends of up to 199 intervals, on x mapped to [0, 1].
inline std::vector<double> spline_knots(std::span<const double> x, double lowest, double width) {
  constexpr Index most_intervals = 199;
  const Index stride = std::ssize(x) / 20'000 + 1;
  std::vector<double> sample;
  for (Index i = 0; i < std::ssize(x); i += stride) sample.push_back((x[i] - lowest) / width);
  std::vector<double> distinct = distinct_positions(sample);
  if (stride > 1 && std::ssize(distinct) < most_intervals) {
    // Few values were seen, and the stride may be in step with a design that repeats.
    for (const double value : x) {
      const double position = (value - lowest) / width;
      const auto next =
          std::lower_bound(distinct.begin(), distinct.end(), position - closest_knots);
      if (position < 1 - closest_knots &&
          (next == distinct.end() || *next > position + closest_knots))
        distinct.insert(next, position);
      if (distinct.size() > 20'000) break;
    }
  }
  const Index intervals = std::min(std::ssize(distinct), most_intervals);
  std::vector<double> knots(intervals);
  for (Index i = 0; i < intervals; ++i) knots[i] = distinct[i * std::ssize(distinct) / intervals];
  return knots;
}

}  // namespace recal::detail
