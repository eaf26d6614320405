#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <span>

#include <recal/detail/simd.hpp>
#include <recal/numerics/selection.hpp>

namespace recal::detail {

/// The pool rows that may be one query's neighbours, by single-precision squared distance. The
/// threshold falls as the scan goes on, but never below what rounding could hide, so the list
/// always holds the accepted rows and the nearest row that is not accepted.
class Shortlist {
 public:
  static constexpr float unlimited = std::numeric_limits<float>::infinity();

  /// `wanted` rows are accepted, or with 0 those within `squared_radius`. `length` is the query's
  /// distance from the pool's centre.
  void start(Index wanted, double squared_radius, double length, Index dimension) {
    wanted_ = wanted;
    length_ = length;
    // A scanned |x|² - 2 x·q + |q|² errs by at most precision × (|x|² + |q|²), and |x|² is at most
    // 2 |q|² plus twice the squared distance.
    constexpr double float_rounding = 0x1p-24;  // The relative error of one operation.
    constexpr double underflow = 1e-35;         // Covers terms too small for a float.
    precision_ = static_cast<double>(2 * dimension + 16) * float_rounding;
    error_ = 3 * precision_ * length * length + underflow;
    threshold = wanted > 0 ? unlimited : widen(squared_radius);
    count = 0;
    crowded_at_ = wanted + wanted / 2 + 32;
  }

  void make_room(Index more) {
    squares.reserve(count + more, count);
    positions.reserve(count + more, count);
  }

  /// No row farther than this from the query can matter.
  double reach() const { return std::sqrt(static_cast<double>(threshold)); }
  double length() const { return length_; }

  void tighten_if_crowded() {
    if (count >= crowded_at_) tighten(wanted_ / 16 + 4);
  }

  /// Lowers the threshold until about `spare` rows more than the wanted ones are left.
  void tighten(Index spare) {
    if (wanted_ == 0 || count <= wanted_ + spare) return;
    const std::span<const float> values{squares.data(), static_cast<std::size_t>(count)};
    const Bracket<float> all =
        threshold < unlimited ? Bracket<float>{-1e-30F, threshold, 0, count} : enclose(values);
    const float last_accepted =
        widen(narrow(values, wanted_, spare, false, all, static_cast<float>(2 * error_)).high);
    threshold = std::min(threshold, widen(smallest_above(values, last_accepted)));
    discard_above_threshold();
    crowded_at_ = count + count / 2 + 32;
  }

  Buffer<float> squares;
  Buffer<std::int32_t> positions;
  Index count = 0;
  float threshold = unlimited;

 private:
  /// The largest scanned value of a row that is truly no farther than one scanned as `square`.
  float widen(double square) const {
    const double widened = (std::max(square, 0.0) + 2 * error_) * (1 + 8 * precision_);
    constexpr double largest = 1e30;  // Safely within the range of a float.
    return widened < largest ? static_cast<float>(widened) : unlimited;
  }

  void discard_above_threshold() {
    float* values = squares.data();
    std::int32_t* places = positions.data();
    constexpr int most_lanes = 16;  // The floats in the widest vector.
    std::fill_n(values + count, most_lanes, NAN);
    std::fill_n(places + count, most_lanes, 0);
    count = vectorised([values, places, size = count, limit = threshold]<int Bytes>() {
      using F = Floats<Bytes>;
      Index kept = 0;
      for (Index i = 0; i < size; i += F::lanes) {
        const F value = F::load(values + i);
        const unsigned inside = at_most(value, F{limit});
        compress(Pack<std::int32_t, Bytes>::load(places + i), inside, places + kept);
        compress(value, inside, values + kept);
        kept += std::popcount(inside);
      }
      return kept;
    });
  }

  Index wanted_ = 0;
  Index crowded_at_ = 0;
  double length_ = 0;
  double precision_ = 0;
  double error_ = 0;
};

}  // namespace recal::detail
