#pragma once

#include <cmath>
#include <numbers>

// Boost.Math has all of this, but its normal quantile and chi-squared tail add 3 s (GCC 12, -O2) to
// the compilation of every program that prints a result, and take no log-odds.
namespace recal::detail {

inline double normal_density(double z) {
  return std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

inline double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

/// The standard normal quantile at the given log-odds, which lie within ±700. It uses Newton's
/// method on the log of the smaller tail, which is concave, so any start converges.
inline double normal_score(double log_odds) {
  const double log_tail = -std::abs(log_odds) - std::log1p(std::exp(-std::abs(log_odds)));
  const double t = std::sqrt(-2 * log_tail);
  double z = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t;  // Hastings, to 3e-3.
  constexpr int newton_steps = 3;  // Each about squares the error, so three reach rounding.
  for (int step = 0; step < newton_steps; ++step) {
    const double tail = normal_cdf(z);
    z -= (std::log(tail) - log_tail) * tail / normal_density(z);
  }
  return log_odds > 0 ? -z : z;
}

/// P(chi-squared > x) by the cube-root approximation of Wilson and Hilferty: within 0.002 from 10
/// degrees of freedom, and within 0.0002 from 100.
inline double chi_squared_tail(double x, double degrees) {
  const double variance = 2 / (9 * degrees);
  return normal_cdf((1 - variance - std::cbrt(x / degrees)) / std::sqrt(variance));
}

}  // namespace recal::detail
