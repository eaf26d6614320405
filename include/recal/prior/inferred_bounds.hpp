#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <vector>

#include <recal/numerics/sorting.hpp>
#include <recal/prior/bounds.hpp>

// What the draws from a prior show of its bounds. Each function takes them ascending.
namespace recal::detail {

/// How abruptly values must end for `stops_short`. Its ratio is about 1.5 in a normal tail, and 8
/// at the end of a uniform distribution.
struct Abruptness {
  static constexpr double beyond_a_tail = 2.3;
  static constexpr double beyond_a_tail_of_logs = 4;  ///< Logs make any tail look shorter.
  static constexpr double flat = 5;
};

/// Whether values end abruptly at their lower end, as at a bound, rather than thinning out, as in a
/// tail. It judges by the ratio of the gaps between three low quantiles.
inline bool stops_short(std::span<const double> sorted,
                        double least_ratio = Abruptness::beyond_a_tail) {
  const double noise = std::min(0.5, 30 / std::sqrt(static_cast<double>(sorted.size())));
  const double middle = at_level(sorted, 1.0 / 32);
  return at_level(sorted, 1.0 / 4) - middle >=
         (least_ratio + noise) * (middle - at_level(sorted, 1.0 / 256));
}

/// `mirror` less each value, ascending, so that an upper end can be treated as a lower one.
inline std::vector<double> mirrored(const std::vector<double>& sorted, double mirror = 0) {
  std::vector<double> images(sorted.rbegin(), sorted.rend());
  for (double& value : images) value = mirror - value;
  return images;
}

/// Where the draws end abruptly, the lower bound is the smallest, which cannot lie outside the true
/// bound. For positive values that could be approaching 0, it is 0.
inline double inferred_lower_bound(const std::vector<double>& sorted) {
  const double smallest = sorted.front();
  if (smallest == 0 || (smallest < 0 && stops_short(sorted))) return smallest;
  if (smallest < 0 && sorted.back() >= 0) return -infinity;
  // A log-uniform prior is flat only in logs.
  std::vector<double> logs(sorted.size());
  std::transform(sorted.begin(), sorted.end(), logs.begin(),
                 [](double x) { return x < 0 ? -std::log(-x) : std::log(x); });
  if (smallest < 0)
    return stops_short(logs, Abruptness::beyond_a_tail_of_logs) ? smallest : -infinity;
  // Values that approach 0 have the 1st, 10th and 100th smallest about evenly spaced in logs. A
  // much shorter first gap shows a bound just above 0.
  const bool ends_above_0 = logs.size() >= 1000 && logs[99] - logs[9] > 3 * (logs[9] - logs[0]);
  return stops_short(sorted, Abruptness::flat) || stops_short(logs) || ends_above_0 ? smallest : 0;
}

inline Bounds inferred_bounds(const std::vector<double>& sorted) {
  // Seen from 1, a share that nears 1 is a positive number that nears 0.
  const bool is_share = sorted.front() >= 0 && sorted.back() <= 1 &&
                        1 - sorted.back() < sorted.back() - sorted.front();
  const double mirror = is_share ? 1 : 0;
  const std::vector<double> images = mirrored(sorted, mirror);
  const double from_above = inferred_lower_bound(images);
  return {inferred_lower_bound(sorted),
          from_above == images.front() ? sorted.back() : mirror - from_above};
}

/// Moves given bounds to where the draws plainly end, if that is well inside, and returns whether
/// it did. A bound too far away to matter is dropped: mapping it to infinity would cost every
/// digit.
inline bool tighten(Bounds& bounds, const std::vector<double>& sorted) {
  constexpr std::size_t fewest_draws = 200;  // To tell a flat end by.
  constexpr double remote = 1e6;             // In ranges of the draws.
  const double range = sorted.back() - sorted.front();
  // A twentieth of the range, and more than chance leaves empty: 30 spacings of the draws.
  const double well_inside = range * std::max(0.05, 30 / static_cast<double>(sorted.size()));
  bool has_moved = false;
  const auto move = [&](double& bound, bool is_flat, double end, double unbounded) {
    if (is_flat && sorted.size() >= fewest_draws && std::abs(bound - end) > well_inside) {
      bound = end;
      has_moved = true;
    } else if (std::abs(bound - end) > remote * range) {
      bound = unbounded;
    }
  };
  move(bounds.lower, stops_short(sorted, Abruptness::flat), sorted.front(), -infinity);
  move(bounds.upper, stops_short(mirrored(sorted), Abruptness::flat), sorted.back(), infinity);
  return has_moved;
}

}  // namespace recal::detail
