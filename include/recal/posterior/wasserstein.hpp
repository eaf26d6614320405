#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include <recal/posterior/weighted_quantiles.hpp>

namespace recal::detail {

/// The area between two CDFs.
inline double wasserstein(const WeightedQuantiles& first, const WeightedQuantiles& second) {
  const auto next_value = [](const WeightedQuantiles& margin, std::size_t passed) {
    return passed < margin.values().size() ? margin.values()[passed] : infinity;
  };
  const auto level = [](const WeightedQuantiles& margin, std::size_t passed) {
    return passed == 0 ? 0 : margin.cumulative()[passed - 1];
  };
  double area = 0;
  double left = std::min(first.values().front(), second.values().front());
  for (std::size_t i = 0, j = 0; i < first.values().size() || j < second.values().size();) {
    const double right = std::min(next_value(first, i), next_value(second, j));
    area += (right - left) * std::abs(level(first, i) - level(second, j));
    ++(right == next_value(first, i) ? i : j);
    left = right;
  }
  return area;
}

/// The area under the standard error of the CDF of `size` draws. Such a sample is typically 0.8 of
/// this from the distribution that it was drawn from.
inline double wasserstein_error(const WeightedQuantiles& margin, double size) {
  double area = 0;
  for (std::size_t i = 1; i < margin.values().size(); ++i) {
    const double level = margin.cumulative()[i - 1];
    area += (margin.values()[i] - margin.values()[i - 1]) * std::sqrt(level * (1 - level) / size);
  }
  return area;
}

}  // namespace recal::detail
