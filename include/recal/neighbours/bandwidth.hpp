#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <string>

#include <recal/detail/text.hpp>
#include <recal/numerics/selection.hpp>
#include <recal/types.hpp>

namespace recal {

namespace detail {

/// A bandwidth rule fitted to a table: the k nearest rows, or where k is 0 a fixed radius.
struct Rule {
  Index k = 0;
  double radius = infinity;
};

/// Squared distances up to this multiple of the k-th are its ties.
inline constexpr double squared_tie_factor = (1 + 1e-9) * (1 + 1e-9);

/// The squared bandwidth when all n candidates are accepted.
inline double squared_bandwidth_for_all(double largest_square, Index n) {
  const double margin = static_cast<double>(n + 1) / static_cast<double>(n);
  return largest_square > 0 ? largest_square * margin * margin : infinity;
}

[[noreturn]] inline void throw_distance_overflow() {
  throw Error{
      "the distances overflow: some summaries are over 1e150 scales apart; take their logarithms"};
}

}  // namespace detail

/// A rule for the kernel's bandwidth h; made by `nearest`, `fraction`, `radius` or `everything`.
class Bandwidth {
 public:
  /// As it would be written in a program, such as "nearest(1000)".
  std::string description() const {
    if (kind_ == Kind::nearest) return detail::concat("nearest(", static_cast<Index>(value_), ')');
    if (std::isinf(value_)) return "everything()";
    return detail::concat(kind_ == Kind::fraction ? "fraction(" : "radius(",
                          detail::round_trip(value_), ')');
  }

 private:
  enum class Kind { nearest, fraction, radius };
  Bandwidth(Kind kind, double value) : kind_{kind}, value_{value} {}

  friend Bandwidth nearest(Index k);
  friend Bandwidth fraction(double share);
  friend Bandwidth radius(double h);

  friend detail::Rule rule_for(const Bandwidth& bandwidth, Index usable_rows) {
    const auto rows = static_cast<double>(usable_rows);
    if (bandwidth.kind_ == Kind::radius) return {0, bandwidth.value_};
    // The product can land a rounding error above a whole number, as 0.07 × 100 does.
    const double k = bandwidth.kind_ == Kind::nearest
                         ? bandwidth.value_
                         : std::ceil(bandwidth.value_ * rows * (1 - 1e-14));
    if (k > rows) {
      throw Error{detail::concat(bandwidth.description(), " asks for more than the table's ",
                                 usable_rows, " usable rows; accept fewer or simulate more")};
    }
    return {static_cast<Index>(k)};
  }

  Kind kind_;
  double value_;
};

/// Accepts the k nearest rows and all that tie with the k-th.
inline Bandwidth nearest(Index k) {
  if (k < 1) throw Error{detail::concat("nearest(", k, ") accepts nothing; k must be at least 1")};
  return {Bandwidth::Kind::nearest, static_cast<double>(k)};
}

/// nearest(0.01) would silently truncate; `fraction` takes a share.
template <std::floating_point Share>
Bandwidth nearest(Share) = delete;

/// Accepts the nearest `share` of the usable rows, rounded up.
inline Bandwidth fraction(double share) {
  if (!(share > 0 && share <= 1))
    throw Error{detail::concat("fraction(", share, ") must lie in (0, 1]")};
  return {Bandwidth::Kind::fraction, share};
}

/// Accepts the rows nearer than h, in scaled summaries.
inline Bandwidth radius(double h) {
  if (!(h >= 1e-150))
    throw Error{detail::concat("radius(", h, ") must be positive, at least 1e-150")};
  return {Bandwidth::Kind::radius, h};
}

/// Accepts every row with equal kernel weight.
inline Bandwidth everything() { return radius(detail::infinity); }

}  // namespace recal
