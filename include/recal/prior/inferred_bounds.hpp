#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/numerics/score_table.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// Tests whether draws end abruptly, as at a bound, or thin out, as in a tail.
///
/// The statistic is the mean position of the most extreme draws within their own range: a half at a
/// flat end, and more in a tail. It is compared with that of simulated normal tails, so that 1 of
/// those in 500 is taken for an end. A flat end is mostly found from 200 draws.
class EndTest {
 public:
  explicit EndTest(Index draws)
      : count_{std::min<Index>(draws / 4, 250)},
        for_values_{
            critical_value(draws, [](double p) { return tabulated_normal_score(logit(p)); })},
        // The short tail of the log of an exponential variable, as a gamma's or a half-normal's is.
        for_logs_{critical_value(draws, [](double p) { return -std::log(-std::log(p)); })} {}

  /// Whether ascending values end abruptly at their lower end.
  bool operator()(const std::vector<double>& sorted) const {
    return count_ > 1 && statistic(sorted) < for_values_;
  }

  /// The same for their logs. They all have one sign.
  bool in_logs(const std::vector<double>& sorted) const {
    std::vector<double> logs(count_ + 1);
    for (Index i = 0; i <= count_; ++i)
      logs[i] = std::copysign(1.0, sorted[i]) * std::log(std::abs(sorted[i]));
    return count_ > 1 && statistic(logs) < for_logs_;
  }

 private:
  double statistic(const std::vector<double>& sorted) const {
    const double range = sorted[count_] - sorted[0];
    double sum = 0;
    for (Index i = 1; i < count_ && range > 0; ++i) sum += (sorted[i] - sorted[0]) / range;
    return sum / static_cast<double>(count_ - 1);
  }

  double critical_value(Index draws, double (*quantile)(double)) const {
    Rng rng = rng_for("tails", 0, 0);
    std::vector<double> statistics(1499);
    std::vector<double> tail(count_ + 1);
    for (double& value : statistics) {
      double hazard = 0;  // Rényi's sums give the order statistics without the other draws.
      for (Index i = 0; i <= count_; ++i) {
        hazard -= std::log(rng.uniform()) / static_cast<double>(draws - i);
        tail[i] = quantile(-std::expm1(-hazard));
      }
      value = count_ > 1 ? statistic(tail) : 0;
    }
    std::sort(statistics.begin(), statistics.end());
    return statistics[2];
  }

  Index count_;
  double for_values_;
  double for_logs_;
};

/// The values negated and ascending, so that an upper end can be treated as a lower one.
inline std::vector<double> mirrored(const std::vector<double>& sorted) {
  std::vector<double> images(sorted.rbegin(), sorted.rend());
  for (double& value : images) value = -value;
  return images;
}

/// Where ascending draws end abruptly, the lower bound is the smallest, which cannot lie outside
/// the true bound. Positive values stop at 0 in any case.
inline double inferred_lower_bound(const std::vector<double>& sorted, const EndTest& is_abrupt) {
  const double smallest = sorted.front();
  if (smallest == 0) return 0;
  // A positive tail is squeezed against 0, and a log-uniform end is flat only in logs.
  if ((smallest < 0 && is_abrupt(sorted)) ||
      ((smallest > 0 || sorted.back() < 0) && is_abrupt.in_logs(sorted)))
    return smallest;
  return smallest > 0 ? 0 : -infinity;
}

/// Whether ascending draws pass Kolmogorov's test of being uniform, at 1 in 1,000.
inline bool are_evenly_spread(const std::vector<double>& sorted) {
  const auto size = static_cast<double>(sorted.size());
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    const double position = (sorted[i] - sorted.front()) / (sorted.back() - sorted.front());
    if (std::abs(position - static_cast<double>(i) / size) > 1.95 / std::sqrt(size)) return false;
  }
  return true;
}

inline Bounds inferred_bounds(const std::vector<double>& sorted, const EndTest& is_abrupt) {
  const Bounds range{sorted.front(), sorted.back()};
  const bool ends_above = inferred_lower_bound(mirrored(sorted), is_abrupt) == -range.upper;
  const double lower = inferred_lower_bound(sorted, is_abrupt);
  // In logs, the end of a uniform that is nearer to 0 looks like a tail. Its other end vouches for
  // it.
  if ((ends_above || lower == range.lower) && are_evenly_spread(sorted)) {
    const double by_chance = 7 * (range.upper - range.lower) / static_cast<double>(sorted.size());
    return {lower == 0 && range.lower < by_chance ? 0 : range.lower, range.upper};
  }
  const bool is_share =
      range.lower >= 0 && range.upper <= 1 && 1 - range.upper < range.upper - range.lower;
  return {.lower = lower, .upper = ends_above ? range.upper : is_share ? 1 : infinity};
}

/// Whether the draws plainly end well inside these bounds.
inline bool stop_short_of(const Bounds& bounds, const std::vector<double>& sorted,
                          const EndTest& is_abrupt) {
  // A twentieth of the range, and more than chance leaves empty: 30 spacings of the draws.
  const double margin =
      (sorted.back() - sorted.front()) * std::max(0.05, 30 / static_cast<double>(sorted.size()));
  const Bounds own = inferred_bounds(sorted, is_abrupt);
  return (own.lower == sorted.front() && own.lower - bounds.lower > margin) ||
         (own.upper == sorted.back() && bounds.upper - own.upper > margin);
}

}  // namespace recal::detail
