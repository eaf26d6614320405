#pragma once

#include <cmath>

#include <recal/error.hpp>

namespace recal::detail {

inline double logit(double p) { return std::log(p) - std::log1p(-p); }

/// The probability with these log-odds. It keeps full relative accuracy as the result nears 0; for
/// the upper tail pass the negation.
inline double logistic(double log_odds) {
  const double small = std::exp(-std::abs(log_odds));
  return (log_odds < 0 ? small : 1.0) / (1 + small);
}

/// The log-odds of the smallest tail probability that is carried, about 1e-300.
inline constexpr double extreme_log_odds = 690;

/// The weight of a sample on each side of a value.
struct Tally {
  double below = 0;
  double above = 0;
  double total = 0;
  double total_of_squares = 0;

  /// Whether the whole sample lies on one side.
  bool saturated() const { return total > 0 && (below == total || above == total); }

  /// The log-odds of p = (n F + 1/2) / (n + 1), where F is the share of the weight below the value
  /// and n the effective size. `tie_share` of the ties counts as below.
  double log_odds(double tie_share) const {
    if (total == 0) return 0;
    if (!(total_of_squares > 0 && std::isfinite(total_of_squares)))
      throw Error{"the kernel's weights overflow or underflow; scale it to about 1"};
    const double tied = std::fmax(0.0, total - below - above);
    const double scale = total / total_of_squares;
    return std::log((scale * (below + tie_share * tied) + 0.5) /
                    (scale * (above + (1 - tie_share) * tied) + 0.5));
  }

  /// What to add to that p to make it uniform under calibration. With n draws p can only tell which
  /// of n + 1 steps the value is on, and fewer with ties; a `uniform` number picks a point on it.
  double tie_break(double tie_share, double uniform) const {
    if (total == 0) return uniform - 0.5;
    const double scale = total / total_of_squares;
    const double tied = scale * std::fmax(0.0, total - below - above);
    return ((uniform - tie_share) * tied + uniform - 0.5) / (scale * total + 1);
  }
};

}  // namespace recal::detail
