#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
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

/// The squared distances of the rows that a search has found, in any order.
struct SquaredDistances {
  std::span<const double> squares;
  Buffer<double>& scratch;

  Index size() const { return std::ssize(squares); }
  double kth_smallest(Index k) const { return detail::kth_smallest(squares, k, scratch); }
  double smallest_above(double limit) const { return detail::smallest_above(squares, limit); }
};

/// The rule of `nearest`, as a squared bandwidth: the k nearest rows are accepted with all that tie
/// with the k-th, and the bandwidth is the distance of the next. `found` has the members of
/// SquaredDistances, for the nearest of `all_rows` rows; `left_out` of them (0 or 1) lie at
/// distance 0 and do not count. Gives nothing if more rows must be found first.
template <class Distances>
std::optional<double> squared_bandwidth_of_nearest(Index k, const Distances& found, Index left_out,
                                                   Index all_rows) {
  constexpr double tie_factor = 1 + 1e-9;  // Equal distances can differ by rounding.
  if (found.size() == 0) return std::nullopt;
  const double last = found.kth_smallest(std::min(k + left_out, found.size()));
  const double next = found.smallest_above(last * (tie_factor * tie_factor));
  if (next < infinity) return next;
  if (found.size() < all_rows) return std::nullopt;
  // Every row is accepted, so the bandwidth lies where one more would be expected.
  const double largest = found.kth_smallest(found.size());
  const auto accepted = static_cast<double>(all_rows - left_out);
  const double margin = (accepted + 1) / accepted;
  return largest > 0 ? largest * margin * margin : infinity;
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

  /// The same bandwidth, but with a k of at most `rows`.
  friend Bandwidth limited_to(Bandwidth bandwidth, Index rows) {
    if (bandwidth.kind_ == Kind::nearest)
      bandwidth.value_ = std::min(bandwidth.value_, static_cast<double>(rows));
    return bandwidth;
  }

  /// Throws if k exceeds the usable rows.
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

/// Accepts the k nearest rows and all that tie with the k-th. Throws an Error unless k is at least
/// 1.
inline Bandwidth nearest(Index k) {
  if (k < 1) throw Error{detail::concat("nearest(", k, ") accepts nothing; k must be at least 1")};
  return {Bandwidth::Kind::nearest, static_cast<double>(k)};
}

/// nearest(0.01) would silently truncate; `fraction` takes a share.
template <std::floating_point Share>
Bandwidth nearest(Share) = delete;

/// Accepts the nearest `share` of the usable rows, rounded up. Throws an Error unless it lies in
/// (0, 1].
inline Bandwidth fraction(double share) {
  if (!(share > 0 && share <= 1))
    throw Error{detail::concat("fraction(", share, ") must lie in (0, 1]")};
  return {Bandwidth::Kind::fraction, share};
}

/// Accepts the rows nearer than h, in scaled summaries. Throws an Error unless h is at least
/// 1e-150; it may be infinite.
inline Bandwidth radius(double h) {
  if (!(h >= 1e-150))
    throw Error{detail::concat("radius(", h, ") must be positive, at least 1e-150")};
  return {Bandwidth::Kind::radius, h};
}

/// Accepts every row with equal kernel weight.
inline Bandwidth everything() { return radius(detail::infinity); }

}  // namespace recal
