#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <span>

#include <recal/detail/simd.hpp>
#include <recal/types.hpp>

// Order statistics by counting. A vectorised count is some fifty times quicker per value than
// std::nth_element, so a few counts narrow the field before nth_element finishes the job.
namespace recal::detail {

/// The next number below `value`. From 0 it is never a subnormal, because a program linked with
/// -ffast-math takes those for 0.
template <class T>
T just_below(T value) {
  return std::min(std::nextafter(value, -std::numeric_limits<T>::infinity()),
                  value - std::numeric_limits<T>::min());
}

template <class T>
Index count_at_most(std::span<const T> values, T limit) {
  return vectorised([=]<int Bytes>() {
    using P = Pack<T, Bytes>;
    const Index size = std::ssize(values);
    Index count = 0;
    Index i = 0;
    for (; i + P::lanes <= size; i += P::lanes)
      count += std::popcount(at_most(P::load(&values[i]), P{limit}));
    for (; i < size; ++i) count += values[i] <= limit ? 1 : 0;
    return count;
  });
}

/// The smallest value above `limit`, or infinity.
template <class T>
T smallest_above(std::span<const T> values, T limit) {
  return vectorised([=]<int Bytes>() {
    using P = Pack<T, Bytes>;
    constexpr T none = std::numeric_limits<T>::infinity();
    P smallest{none};
    for (Index i = 0; i < std::ssize(values); i += P::lanes) {
      const P pack = load_up_to<Bytes>(&values[i], std::ssize(values) - i, none);
      smallest = minimum(smallest, if_less(P{limit}, pack, pack, P{none}));
    }
    return smallest.smallest();
  });
}

/// An interval (low, high]. `below` counts the values up to `low`, and `within` those up to `high`.
template <class T>
struct Bracket {
  T low;
  T high;
  Index below;
  Index within;
};

/// The bracket that holds all the values: `high` is the largest, and `low` just below the smallest.
template <class T>
Bracket<T> enclose(std::span<const T> values) {
  return vectorised([=]<int Bytes>() {
    using P = Pack<T, Bytes>;
    P low{values[0]};
    P negated_high{-values[0]};
    for (Index i = 0; i < std::ssize(values); i += P::lanes) {
      const P pack = load_up_to<Bytes>(&values[i], std::ssize(values) - i, values[0]);
      low = minimum(low, pack);
      negated_high = minimum(negated_high, -pack);
    }
    return Bracket<T>{just_below(low.smallest()), -negated_high.smallest(), 0, std::ssize(values)};
  });
}

/// Shrinks a bracket around the k-th smallest value (from 1) by false position, until at most
/// `spare` values lie above it (and, if `both_sides`, below it). Ties may leave it wider,
/// and values closer than `resolution` count as ties.
template <class T>
Bracket<T> narrow(std::span<const T> values, Index k, Index spare, bool both_sides,
                  Bracket<T> bracket, T resolution = 0) {
  for (int step = 0; step < 16; ++step) {
    const bool high_is_close = bracket.within - k <= spare;
    if (high_is_close && (!both_sides || k - bracket.below <= spare)) break;
    const Index target = high_is_close ? k - spare / 2 : k + spare / 2;
    // False position stalls on skewed values, so every third step bisects.
    const T share = step % 3 == 2 ? T{0.5}
                                  : static_cast<T>(target - bracket.below) /
                                        static_cast<T>(bracket.within - bracket.below);
    T probe = bracket.low + share * (bracket.high - bracket.low);
    if (!(probe > bracket.low && probe < bracket.high)) break;
    Index count = count_at_most(values, probe);
    if (step > 1 && (count == bracket.below || count == bracket.within)) {
      // No progress suggests ties. The lowest group in the bracket is either the answer or done
      // with.
      const T lowest = smallest_above(values, bracket.low);
      probe = std::min(bracket.high, lowest + resolution);
      count = count_at_most(values, probe);
      if (count >= k)
        return {std::max(bracket.low, just_below(lowest)), probe, bracket.below, count};
    }
    (count >= k ? bracket.high : bracket.low) = probe;
    (count >= k ? bracket.within : bracket.below) = count;
  }
  return bracket;
}

struct Extracted {
  Index below = 0;
  Index inside = 0;
};

/// Copies the values in (low, high] to `target`, and counts those at most `low`. With `fold` it
/// works on |value - centre|.
inline Extracted extract(std::span<const double> values, double low, double high, double* target,
                         bool fold = false, double centre = 0) {
  return vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    Extracted found;
    for (Index i = 0; i < std::ssize(values); i += D::lanes) {
      D pack = load_up_to<Bytes>(&values[i], std::ssize(values) - i, double{NAN});
      if (fold) pack = maximum(pack - centre, D{centre} - pack);
      const unsigned under = at_most(pack, D{low});
      const unsigned inside = at_most(pack, D{high}) & ~under;
      compress(pack, inside, target + found.inside);
      found.below += std::popcount(under);
      found.inside += std::popcount(inside);
    }
    return found;
  });
}

/// The k-th smallest value, from 1.
inline double kth_smallest(std::span<const double> values, Index k, Buffer<double>& scratch) {
  const Bracket<double> bracket =
      narrow(values, k, 8 + std::ssize(values) / 128, true, enclose(values));
  if (std::nextafter(bracket.low, infinity) == bracket.high) return bracket.high;
  double* middle = scratch.reserve(bracket.within - bracket.below);
  const Index count = extract(values, bracket.low, bracket.high, middle).inside;
  double* wanted = middle + (k - bracket.below - 1);
  std::nth_element(middle, wanted, middle + count);
  return *wanted;
}

/// The exact median of the values, or with `fold` of |value - centre|, in one pass: a sample
/// brackets it (Floyd and Rivest), and the pass keeps only what falls inside.
inline double median(std::span<const double> values, bool fold = false, double centre = 0) {
  const Index size = std::ssize(values);
  Buffer<double> kept;
  Buffer<double> scratch;
  double low = -infinity;
  double high = infinity;
  if (size > 4096) {
    const Index stride = static_cast<Index>(2 * std::cbrt(size)) | 1;
    const Index count = size / stride;
    double* sample = kept.reserve(count);
    for (Index i = 0; i < count; ++i) {
      sample[i] = fold ? std::abs(values[i * stride] - centre) : values[i * stride];
    }
    const auto margin = static_cast<Index>(1.75 * std::sqrt(count));  // 3.5 standard errors.
    low = just_below(kth_smallest({sample, sample + count}, count / 2 - margin, scratch));
    high = kth_smallest({sample, sample + count}, count / 2 + margin, scratch);
  }
  const Index lower_rank = (size + 1) / 2;
  const Index upper_rank = size / 2 + 1;
  // Pages of the buffer that are never written are never claimed from the system.
  double* inside = kept.reserve(size);
  Extracted found = extract(values, low, high, inside, fold, centre);
  if (found.below >= lower_rank || found.below + found.inside < upper_rank) {
    found = extract(values, -infinity, infinity, inside, fold, centre);
  }
  const std::span<const double> middle{inside, inside + found.inside};
  const double lower = kth_smallest(middle, lower_rank - found.below, scratch);
  if (found.below + count_at_most(middle, lower) >= upper_rank) return lower;
  return lower / 2 + smallest_above(middle, lower) / 2;
}

}  // namespace recal::detail
