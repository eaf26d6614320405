#pragma once

#include <algorithm>
#include <boost/math/distributions/complement.hpp>
#include <cmath>
#include <concepts>
#include <functional>
#include <stdexcept>
#include <utility>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/selection.hpp>
#include <recal/prior/distributions.hpp>

namespace recal {

namespace detail {

template <class D>
concept MemberDistribution = requires(const D& distribution, double x) {
  { distribution.cdf(x) } -> std::convertible_to<double>;
  { distribution.quantile(x) } -> std::convertible_to<double>;
};

template <class D>
concept HasUpperTail = requires(const D& distribution, double x) {
  { distribution.survival(x) } -> std::convertible_to<double>;
  { distribution.inverse_survival(x) } -> std::convertible_to<double>;
};

}  // namespace detail

/// A Boost.Math distribution, or a type with members `cdf(x)` and `quantile(p)`. If it also has
/// `survival(x)` and `inverse_survival(p)`, they keep upper tail probabilities under 1e-16
/// accurate.
template <class D>
concept Distribution = detail::MathDistribution<D> || detail::MemberDistribution<D>;

namespace detail {

/// Boost gives the skew normal's short tail as a difference, which is rounding noise far out. There
/// the first term of its asymptotic series is within a few percent.
template <MathDistribution D>
void mend_short_tail(const D& distribution, double value, double& below, double& above) {
  const double z = (value - distribution.location()) / distribution.scale();
  const double shape = distribution.shape();
  const double tail =
      pdf(distribution, value) * distribution.scale() / ((1 + shape * shape) * std::abs(z));
  constexpr double noisy_tail = 1e-12;  // A difference so small keeps at most four digits.
  if (shape * z < 0 && tail < noisy_tail) (z < 0 ? below : above) = tail;
}

template <Distribution D>
double log_odds_in(const D& distribution, double value, double tie_share) {
  double below = 0;
  double above = 0;
  if constexpr (MemberDistribution<D>) {
    below = distribution.cdf(value);
    above = 1 - below;
    if constexpr (HasUpperTail<D>) above = distribution.survival(value);
  } else {
    // Boost throws outside the support, and where the approximation misses that far is ordinary
    // here.
    const auto bounds = support(distribution);
    if (value < bounds.first || value > bounds.second)
      return value < bounds.first ? -infinity : infinity;
    // Some tails are differences, which can round to below 0.
    below = std::max<double>(cdf(distribution, value), 0);
    above = std::max<double>(cdf(boost::math::complement(distribution, value)), 0);
    if constexpr (is_family<D, boost::math::skew_normal_distribution>)
      mend_short_tail(distribution, value, below, above);
    if constexpr (IntegerDistribution<D>) {
      const double moved = (1 - tie_share) * pdf(distribution, value);
      below = std::max(0.0, below - moved);
      above += moved;
    }
  }
  return std::log(below) - std::log(above);
}

/// Where a rising function reaches `target`, sought outwards from `start` and then by bisection.
/// Returns the last point short of it; infinity if it is out of range.
inline double search_tail(const std::function<double(double)>& rising, double target, double start,
                          double step) {
  const auto is_short = [&](double x) {
    return target < 0 ? rising(x) > target : rising(x) < target;
  };
  double inner = start;
  double outer = start + std::copysign(step, target);

  while (std::isfinite(outer) && is_short(outer)) inner = std::exchange(outer, 2 * outer - start);
  if (!std::isfinite(outer)) return outer;
  while (true) {
    const double middle = inner / 2 + outer / 2;
    if (middle == inner || middle == outer) return inner;
    (is_short(middle) ? inner : outer) = middle;
  }
}

/// A quantile far in a tail. Several of Boost's diverge, throw or round there, so the value is
/// checked against the CDF, and found by inverting the CDF if need be.
template <MathDistribution D>
double far_quantile(const D& distribution, double log_odds) {
  const auto rising = [&](double x) {
    return log_odds_in(distribution, IntegerDistribution<D> ? std::floor(x) : x, 1);
  };
  try {
    if constexpr (!IntegerDistribution<D>) {
      const double tail = logistic(-std::abs(log_odds));
      const double value = log_odds < 0 ? quantile(distribution, tail)
                                        : quantile(boost::math::complement(distribution, tail));
      constexpr double tolerance = 0.01;  // In log-odds, which is 1% of the tail probability.
      if (std::isfinite(value) && std::abs(rising(value) - log_odds) < tolerance) return value;
    }
  } catch (const std::runtime_error&) {
    // Overflow, or a root that was not found.
  }
  const double median = inverse_cdf(distribution, 0.5);
  const double step = inverse_cdf(distribution, 0.9) - inverse_cdf(distribution, 0.1);
  if constexpr (IntegerDistribution<D>) {
    // The start lies below the median, and so short of the target.
    const double last_short = search_tail(rising, log_odds, median - step - 1, step + 1);
    return std::floor(last_short) + 1;
  }
  // The first step must move the median, even if that is 0 and the deciles are equal.
  constexpr double least_relative_step = 1e-14;
  constexpr double least_step = 1e-300;
  return search_tail(rising, log_odds, median,
                     std::max(step, least_relative_step * std::abs(median) + least_step));
}

template <Distribution D>
double quantile_in(const D& distribution, double log_odds) {
  constexpr double just_below_one = 1 - 0x1p-53;  // The quantile at 1 may be infinite.
  const double lower_tail = std::min(logistic(log_odds), just_below_one);
  if constexpr (MemberDistribution<D>) {
    if constexpr (HasUpperTail<D>) {
      if (log_odds > 0) return distribution.inverse_survival(logistic(-log_odds));
    }
    return distribution.quantile(lower_tail);
  } else {
    constexpr double far_log_odds = 20;  // A tail probability of 2e-9.
    if ((IntegerDistribution<D> ? log_odds : std::abs(log_odds)) > far_log_odds)
      return far_quantile(distribution, log_odds);
    if (IntegerDistribution<D> || log_odds <= 0) return inverse_cdf(distribution, lower_tail);
    return quantile(boost::math::complement(distribution, logistic(-log_odds)));
  }
}

}  // namespace detail
}  // namespace recal
