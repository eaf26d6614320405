#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include <recal/learnt/features.hpp>
#include <recal/network/normal_kernel.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/table/screening/ties.hpp>

namespace recal::detail {

/// How a summary becomes the target of a ColumnHead.
///
/// A value that is repeated often has a probability of its own, and stands for the interval halfway
/// to its neighbours. At either end of the summary's range that interval is open. This one rule
/// serves counts, yes and no, extra zeros and censoring.
struct SummaryScale {
  Feature feature;
  std::vector<Bounds> intervals{};  ///< Ascending, in the summary's own units.
  std::vector<double> repeats{};    ///< The value that each stands for.
  Bounds limits{};                  ///< Of a value that is drawn.
  bool is_whole = false;

  ColumnKind kind() const {
    if (intervals.empty()) return ColumnKind::continuous;
    return intervals.size() == 2 && intervals[0].upper == intervals[1].lower &&
                   std::isinf(intervals[0].lower) && std::isinf(intervals[1].upper)
               ? ColumnKind::binary
               : ColumnKind::mixed;
  }

  /// The value and the ends of its interval, as targets.
  std::array<float, 3> targets(double value) const {
    constexpr float open_end = 1e6F;
    const float middle = feature(value);
    const Bounds* const own = interval_of(value);
    if (own == nullptr) return {middle, middle, middle};
    // Beside continuous values the interval is tiny, and single precision could not tell its ends.
    constexpr float least_reach = 2e-3F;
    return {
        middle,
        std::isinf(own->lower) ? -open_end : std::min(feature(own->lower), middle - least_reach),
        std::isinf(own->upper) ? open_end : std::max(feature(own->upper), middle + least_reach)};
  }

  /// The value that a drawn target stands for.
  double value_of(float target) const {
    const double value = std::clamp(feature.inverse(target), limits.lower, limits.upper);
    const Index next = std::lower_bound(repeats.begin(), repeats.end(), value) - repeats.begin();
    for (Index i = std::max<Index>(0, next - 1); i <= next && i < std::ssize(repeats); ++i) {
      if (const auto [middle, lower, upper] = targets(repeats[i]);
          lower <= target && target <= upper)
        return repeats[i];
    }
    return is_whole ? std::round(value) : value;
  }

  /// What turns the target's log density into the value's.
  double log_slope(double value) const {
    return interval_of(value) != nullptr ? 0 : feature.log_slope(value);
  }

 private:
  const Bounds* interval_of(double value) const {
    const auto next = std::partition_point(intervals.begin(), intervals.end(),
                                           [&](const Bounds& each) { return each.upper < value; });
    return next != intervals.end() && next->lower <= value ? &*next : nullptr;
  }
};

/// The intervals of the values that are repeated often in an ascending column.
inline std::vector<Bounds> intervals_of_repeats(std::span<const double> sorted) {
  constexpr Index rarest = 200;  // One row in so many.
  const Index fewest = std::max<Index>(3, std::ssize(sorted) / rarest);
  std::vector<Bounds> intervals;
  for (auto first = sorted.begin(); first != sorted.end();) {
    const auto last = std::upper_bound(first, sorted.end(), *first);
    if (last - first >= fewest) {
      intervals.push_back({first == sorted.begin() ? -infinity : first[-1] / 2 + *first / 2,
                           last == sorted.end() ? infinity : *last / 2 + *first / 2});
    }
    first = last;
  }
  return intervals;
}

/// The scales on which a summary's noise may be normal, given its ascending values, which vary. For
/// one that is never negative they suit noise that is added, that of a count, and noise that
/// multiplies. For any other they suit ever heavier tails.
inline std::array<SummaryScale, 3> candidate_scales(Index summary, std::span<const double> sorted) {
  using Shape = Warp::Shape;
  constexpr double reach = 10;  // Bending a scale sooner would make normal noise look skewed.
  const double spread = bulk_spread(sorted);
  const double median = at_level(sorted, 0.5);
  std::array<Warp, 3> warps{{{Shape::line, median, spread},
                             {Shape::asinh, median, spread},
                             {Shape::asinh, median, spread / 4}}};
  if (sorted.front() >= 0) {
    const double finest =
        std::max(*std::upper_bound(sorted.begin(), sorted.end(), 0.0), 1e-30 * spread);
    warps[1] = {Shape::root, 0, 0.375 * finest};  // Anscombe's transform of a count.
    warps[2] = {Shape::asinh, 0, sorted.front() > 0 ? finest / 8 : finest};
  }
  const double range = sorted.back() - sorted.front();
  SummaryScale common{
      .feature = {},
      .intervals = intervals_of_repeats(sorted),
      .limits = {sorted.front() >= 0 ? 0 : sorted.front() - range, sorted.back() + range},
      .is_whole = std::all_of(sorted.begin(), sorted.end(), is_whole_number)};
  for (const Bounds& interval : common.intervals)
    common.repeats.push_back(*std::lower_bound(sorted.begin(), sorted.end(), interval.lower));
  std::array<SummaryScale, 3> scales{common, common, common};
  for (std::size_t i = 0; i < scales.size(); ++i) {
    scales.at(i).feature = standardised(summary, warps.at(i), sorted);
    scales.at(i).feature.reach = reach;
  }
  return scales;
}

}  // namespace recal::detail
