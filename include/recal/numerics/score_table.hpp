#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>

namespace recal::detail {

/// `normal_score` to within 2e-6, read from a table: computing every row's would take longer than
/// all the rest of shrinkage.
inline double tabulated_normal_score(double log_odds) {
  constexpr int steps_per_unit = 64;
  constexpr int steps = 16 * steps_per_unit;  // Out to a probability of 1e-7.
  static const std::array<double, steps + 1> table = [] {
    std::array<double, steps + 1> scores{};
    for (int k = 1; k <= steps; ++k) scores[k] = normal_score(k / double{steps_per_unit});
    return scores;
  }();
  const double position = std::abs(log_odds) * steps_per_unit;
  if (!(position < steps))
    return normal_score(std::clamp(log_odds, -extreme_log_odds, extreme_log_odds));
  const int k = static_cast<int>(position);
  return std::copysign(table[k] + (position - k) * (table[k + 1] - table[k]), log_odds);
}

/// The inverse of `normal_score`, held within ±extreme_log_odds.
inline double log_odds_of_score(double z) {
  const double tail = normal_cdf(-std::abs(z));
  return std::copysign(std::min(std::log((1 - tail) / tail), extreme_log_odds), z);
}

}  // namespace recal::detail
