#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// Closer knots, as a share of the range, would ruin the conditioning of a spline's penalty.
inline constexpr double closest_knots = 1e-7;

/// The places in [0, 1) that can be told apart, from 0 upwards.
inline std::vector<double> distinct_places(const std::vector<double>& places) {
  std::vector<double> distinct{0};
  Index merged = 0;
  double previous = 0;
  for (const auto& entry : sorted_with_positions(places.data(), std::ssize(places))) {
    const double place = entry.first;
    if (place > distinct.back() + closest_knots && place < 1 - closest_knots) {
      distinct.push_back(place);
      merged = 0;
    } else if (place > previous && ++merged > std::max<Index>(20, std::ssize(places) / 20)) {
      throw Error{
          "much of a spline's x lies within a ten-millionth of its range; take logarithms, or "
          "remove the outliers"};
    }
    previous = place;
  }
  return distinct;
}

/// The left ends of up to 199 intervals, on x mapped to [0, 1].
inline std::vector<double> spline_knots(std::span<const double> x, double lowest, double width) {
  constexpr Index most_intervals = 199;
  const Index stride = std::ssize(x) / 20'000 + 1;
  std::vector<double> sample;
  for (Index i = 0; i < std::ssize(x); i += stride) sample.push_back((x[i] - lowest) / width);
  std::vector<double> distinct = distinct_places(sample);
  if (stride > 1 && std::ssize(distinct) < most_intervals) {
    // Few values were seen, and the stride may be in step with a design that repeats.
    for (const double value : x) {
      const double place = (value - lowest) / width;
      const auto next = std::lower_bound(distinct.begin(), distinct.end(), place - closest_knots);
      if (place < 1 - closest_knots && (next == distinct.end() || *next > place + closest_knots))
        distinct.insert(next, place);
      if (distinct.size() > 20'000) break;
    }
  }
  const Index intervals = std::min(std::ssize(distinct), most_intervals);
  std::vector<double> knots(intervals);
  for (Index i = 0; i < intervals; ++i) knots[i] = distinct[i * std::ssize(distinct) / intervals];
  return knots;
}

}  // namespace recal::detail
