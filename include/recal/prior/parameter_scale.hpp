#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numbers>
#include <vector>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/numerics/warp.hpp>
#include <recal/prior/irregularities.hpp>
#include <recal/prior/support.hpp>
#include <recal/table/screening/ties.hpp>

namespace recal::detail {

/// Dequantises a parameter: maps its values to continuous codes. A value with a probability of its
/// own is spread over an interval of codes, and any other has an interval of no width. Gaps in the
/// prior are closed up.
class Dequantiser {
 public:
  Dequantiser() = default;
  /// `sorted` holds the ascending draws from the prior.
  Dequantiser(const std::vector<double>& sorted, ValueKind kind)
      : kind_{kind},
        gaps_{kind == ValueKind::continuous ? gaps_in(sorted) : std::vector<Bounds>{}} {
    const std::vector<double> spikes = spikes_in(sorted);
    const double width_per_row = 2 * bulk_spread(sorted) / static_cast<double>(sorted.size());
    for (auto first = sorted.begin(); kind != ValueKind::whole_numbers && first != sorted.end();) {
      const auto last = std::upper_bound(first, sorted.end(), *first);
      if (kind == ValueKind::listed || std::binary_search(spikes.begin(), spikes.end(), *first)) {
        values_.push_back(*first);
        const double width =
            kind == ValueKind::listed ? 1 : width_per_row * static_cast<double>(last - first);
        widths_before_.push_back(widths_before_.back() + width);
        ends_.push_back(widths_before_.back() + along(*first));
      }
      first = last;
    }
  }

  /// Whether any value is spread over an interval.
  bool any() const { return kind_ != ValueKind::continuous || !values_.empty(); }

  bool is_in_gap(double value) const {
    return std::any_of(gaps_.begin(), gaps_.end(),
                       [&](const Bounds& gap) { return value > gap.lower && value < gap.upper; });
  }

  Bounds interval_of(double value) const {
    if (kind_ == ValueKind::whole_numbers) return {value - 0.5, value + 0.5};
    const Index i = std::lower_bound(values_.begin(), values_.end(), value) - values_.begin();
    const bool has_width = i < std::ssize(values_) && values_[i] == value;
    return {along(value) + widths_before_[i], along(value) + widths_before_[has_width ? i + 1 : i]};
  }

  double value_of(double code) const {
    if (kind_ == ValueKind::whole_numbers) return std::round(code);
    const Index i = std::upper_bound(ends_.begin(), ends_.end(), code) - ends_.begin();
    if (kind_ == ValueKind::listed) return values_[std::min(i, std::ssize(values_) - 1)];
    double value = code - widths_before_[i];
    if (i < std::ssize(values_) && value >= along(values_[i])) return values_[i];
    for (const Bounds& gap : gaps_) value += value > gap.lower ? gap.upper - gap.lower : 0;
    return value;
  }

 private:
  friend void fields(class Archive& archive, Dequantiser& stored);

  /// A value's position once the gaps are closed. Listed values have nothing between them.
  double along(double value) const {
    double position = value;
    for (const Bounds& gap : gaps_) position -= std::clamp(value, gap.lower, gap.upper) - gap.lower;
    return kind_ == ValueKind::listed ? 0 : position;
  }

  ValueKind kind_ = ValueKind::continuous;
  std::vector<Bounds> gaps_;
  std::vector<double> values_;
  std::vector<double> widths_before_{0};  // Of all intervals below each of the values, and of all.
  std::vector<double> ends_;              // The upper end of each value's interval.
};

/// Maps a parameter to its target: the whole line, on which its prior is near standard normal. A
/// mixture of Gaussians can live there, and nothing maps back to outside the prior's support.
///
/// The value becomes a code (see Dequantiser), the code is warped, a range with two ends is opened
/// by the probit, and the result is standardised.
class ParameterScale {
 public:
  ParameterScale() = default;
  /// `sorted` holds the ascending draws from the prior. With a finite `edge_width` the scale is
  /// straight, but for about that distance from a bound.
  ParameterScale(const std::vector<double>& sorted, const Support& support,
                 double edge_width = infinity)
      : support_{support}, dequantiser_{sorted, support.kind} {
    if (support.kind == ValueKind::whole_numbers)
      support_.bounds = {std::ceil(support.bounds.lower), std::floor(support.bounds.upper)};
    range_ = {dequantiser_.interval_of(support_.bounds.lower).lower,
              dequantiser_.interval_of(support_.bounds.upper).upper};
    std::vector<double> codes = dequantised(sorted);
    // A value on a bound would map to infinity, so it stands halfway to the next.
    inner_ = {
        range_.lower / 2 + *std::upper_bound(codes.begin(), codes.end() - 1, range_.lower) / 2,
        range_.upper / 2 +
            *std::upper_bound(codes.rbegin(), codes.rend() - 1, range_.upper, std::greater{}) / 2};
    const NormalPlot plot{codes};
    warp_ = most_normal(candidate_warps(codes, edge_width), [&](const Warp& warp) {
      return plot.misfit([&](double code) { return opened(code, warp); });
    });
    if (has_two_ends() && std::isfinite(edge_width))
      edge_share_ = edge_width / (range_.upper - range_.lower) / 2;
    for (double& code : codes) code = opened(code, warp_);
    centre_ = at_level(codes, 0.5);
    spread_ = bulk_spread(codes);
  }

  const Support& support() const { return support_; }
  bool is_dequantised() const { return dequantiser_.any(); }

  /// The target of a value in the support. `jitter`, in [0, 1], picks a point of its interval.
  double target(double value, double jitter = 0.5) const {
    return (opened(code_at(value, jitter), warp_) - centre_) / spread_;
  }

  /// The targets of the two ends of any value's interval; infinite beyond the support.
  Bounds target_interval(double value) const {
    const Bounds interval = dequantiser_.interval_of(value);
    if (interval.lower == interval.upper && value >= support_.bounds.lower &&
        value <= support_.bounds.upper)
      return {target(value), target(value)};
    const auto end = [&](double code) {
      if (code <= range_.lower || code >= range_.upper)
        return code <= range_.lower ? -infinity : infinity;
      return (opened(code, warp_) - centre_) / spread_;
    };
    return {end(interval.lower), end(interval.upper)};
  }

  /// The inverse of `target`.
  double value(double target) const {
    double warped = centre_ + spread_ * target;
    if (has_two_ends()) {
      const double lower = warp_(range_.lower);
      const double upper = warp_(range_.upper);
      if (edge_share_ > 0) warped = log_odds_at(warped);
      const double from_end = (upper - lower) * (edge_share_ > 0 ? logistic(-std::abs(warped))
                                                                 : normal_cdf(-std::abs(warped)));
      warped = warped < 0 ? lower + from_end : upper - from_end;
    }
    constexpr double largest = std::numeric_limits<double>::max();
    const double code = std::clamp(warp_.inverse(warped), -largest, largest);
    return std::clamp(dequantiser_.value_of(code), support_.bounds.lower, support_.bounds.upper);
  }

  /// The log of the target's derivative by the value, or by `jitter` where the value is
  /// dequantised. It is -infinity for a value that the prior does not allow.
  double log_slope(double value, double jitter = 0.5) const {
    const Bounds interval = dequantiser_.interval_of(value);
    const bool has_width = interval.upper > interval.lower;
    if (!(value >= support_.bounds.lower && value <= support_.bounds.upper) ||
        (support_.kind == ValueKind::listed && !has_width) || dequantiser_.is_in_gap(value) ||
        (support_.kind == ValueKind::whole_numbers && !is_whole_number(value)))
      return -infinity;
    const double code = inside(code_at(value, jitter));
    double slope = warp_.log_slope(code) - std::log(spread_);
    if (has_width) slope += std::log(interval.upper - interval.lower);
    if (!has_two_ends()) return slope;
    slope -= std::log(warp_(range_.upper) - warp_(range_.lower));
    const double score = opened(code, warp_);
    if (edge_share_ == 0) return slope + (score * score + std::log(2 * std::numbers::pi)) / 2;
    return slope + std::log1p(edge_share_ * (2 + 2 * std::cosh(log_odds_at(score))));
  }

 private:
  friend void fields(class Archive& archive, ParameterScale& stored);

  bool has_two_ends() const { return std::isfinite(range_.lower) && std::isfinite(range_.upper); }

  double code_at(double value, double jitter) const {
    const Bounds interval = dequantiser_.interval_of(value);
    return interval.lower + jitter * (interval.upper - interval.lower);
  }

  double inside(double code) const {
    return code <= range_.lower ? inner_.lower : code >= range_.upper ? inner_.upper : code;
  }

  double opened(double code, const Warp& warp) const {
    const double warped = warp(inside(code));
    if (!has_two_ends()) return warped;
    const double odds = (warped - warp(range_.lower)) / (warp(range_.upper) - warped);
    const double log_odds = std::clamp(std::log(odds), -extreme_log_odds, extreme_log_odds);
    return edge_share_ > 0 ? nearly_straight(log_odds) : normal_score(log_odds);
  }

  /// The share of the range that has these log-odds, stretched to infinity at the very ends.
  double nearly_straight(double log_odds) const {
    return logistic(log_odds) + edge_share_ * log_odds;
  }

  /// The inverse of `nearly_straight`, by bisection.
  double log_odds_at(double opened_value) const {
    Bounds bracket{-extreme_log_odds, extreme_log_odds};
    for (int step = 0; step < 56; ++step) {
      const double middle = (bracket.lower + bracket.upper) / 2;
      (nearly_straight(middle) < opened_value ? bracket.lower : bracket.upper) = middle;
    }
    return bracket.upper;
  }

  /// The draws as codes, with those of one value spread evenly over its interval.
  std::vector<double> dequantised(const std::vector<double>& sorted) const {
    std::vector<double> codes;
    for (auto first = sorted.begin(); first != sorted.end();) {
      const Index count = std::upper_bound(first, sorted.end(), *first) - first;
      for (Index i = 0; i < count; ++i)
        codes.push_back(
            code_at(*first, (static_cast<double>(i) + 0.5) / static_cast<double>(count)));
      first += count;
    }
    return codes;
  }

  /// The first is the least bent.
  std::vector<Warp> candidate_warps(const std::vector<double>& codes, double edge_width) const {
    using Shape = Warp::Shape;
    const double median = at_level(codes, 0.5);
    const double spread = bulk_spread(codes);
    if (has_two_ends()) {
      const Warp line{Shape::line, range_.lower, range_.upper / 2 - range_.lower / 2};
      if (range_.lower > 0) return {line, {Shape::log, 0, median}};
      return {line};
    }
    std::vector<Warp> warps;
    if (std::isfinite(range_.lower) || std::isfinite(range_.upper)) {
      const double end = std::isfinite(range_.lower) ? range_.lower : range_.upper;
      const double side = std::isfinite(range_.lower) ? 1 : -1;
      if (std::isfinite(edge_width)) return {{Shape::soft_log, end, side * edge_width}};
      warps = {{Shape::soft_log, end, side * spread / 4}, {Shape::log, end, side * spread}};
      for (const double share : {0.5, 1.0, 2.0, 4.0})
        warps.push_back({Shape::soft_log, end, side * share * spread});
      return warps;
    }
    warps = {{Shape::line, median, spread}};
    for (const double share : {2.0, 1.0, 0.5, 0.25})
      warps.push_back({Shape::asinh, median, share * spread});
    return warps;
  }

  Support support_;
  Dequantiser dequantiser_;
  Bounds range_;  // Of the codes.
  Bounds inner_;  // Stands in for the ends of that range.
  Warp warp_;
  double edge_share_ = 0;  // Of a range with two ends; 0 for the probit.
  double centre_ = 0;
  double spread_ = 1;
};

}  // namespace recal::detail
