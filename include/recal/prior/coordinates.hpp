#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include <recal/prior/prior_support.hpp>

namespace recal::detail {

/// The prior's support as a change of variables, under which it is a box. So a method need only
/// keep each coordinate within its own bounds.
///
/// The parameters are taken in turn. Given the earlier ones, the constraints leave each a range.
/// Its coordinate is its share of that range, or its distance from the range's one finite end. A
/// parameter that no earlier one restricts is its own coordinate, and a computed one has none.
/// Sharply determined parameters come first: as a share of a vague range, they would lie on a
/// curve.
class FreeCoordinates {
 public:
  /// What a constraint leaves one parameter, given the earlier ones.
  struct Limit {
    Constraint earlier;      // Its limit less its sum is the room that is left.
    double coefficient = 0;  // The parameter's own.

    Bounds applied_to(Bounds bounds, double room) const {
      if (coefficient > 0) return {bounds.lower, std::min(bounds.upper, room / coefficient)};
      return {std::max(bounds.lower, room / coefficient), bounds.upper};
    }
  };

  struct Range {
    Index parameter;
    Bounds fixed;
    bool is_whole;
    std::vector<Limit> limits{};

    /// Later parameters are given the values that leave the most room.
    void narrow(const Constraint& rule, const std::vector<Support>& box,
                const std::vector<bool>& is_later) {
      Limit limit{.earlier = {.limit = rule.limit}};
      for (const Constraint::Term& term : rule.terms) {
        const Bounds& bounds = box[term.parameter].bounds;
        if (term.parameter == parameter) {
          limit.coefficient = term.coefficient;
        } else if (is_later[term.parameter]) {
          limit.earlier.limit -=
              term.coefficient * (term.coefficient > 0 ? bounds.lower : bounds.upper);
        } else {
          limit.earlier.terms.push_back(term);
        }
      }
      if (limit.coefficient == 0 || std::isinf(limit.earlier.limit)) return;
      if (limit.earlier.terms.empty()) {
        fixed = limit.applied_to(fixed, limit.earlier.limit);
      } else {
        limits.push_back(std::move(limit));
      }
    }

    Bounds coordinate_bounds() const {
      Bounds ends = fixed;
      for (const Limit& limit : limits) ends = limit.applied_to(ends, 0);
      if (std::isinf(ends.lower)) return {-infinity, 0};
      return {0, std::isinf(ends.upper) ? infinity : 1};
    }

    /// A whole number stands for the values that round to it.
    Bounds given(const Eigen::VectorXd& theta) const {
      Bounds ends = fixed;
      for (const Limit& limit : limits)
        ends = limit.applied_to(ends, limit.earlier.limit - limit.earlier.sum(theta));
      return is_whole ? Bounds{std::ceil(ends.lower) - 0.5, std::floor(ends.upper) + 0.5} : ends;
    }
  };

  FreeCoordinates() = default;
  explicit FreeCoordinates(const PriorSupport& support)
      : supports_{support.parameters}, formulas_{support.formulas} {
    // Mapping so distant a bound to infinity would cost every digit.
    constexpr double remote = 1e6;  // In ranges of the draws.
    for (std::size_t j = 0; j < support.ranges.size(); ++j) {
      const auto [lowest, highest] = support.ranges[j];
      Bounds& bounds = supports_[j].bounds;
      if (lowest < highest && lowest - bounds.lower > remote * (highest - lowest))
        bounds.lower = -infinity;
      if (lowest < highest && bounds.upper - highest > remote * (highest - lowest))
        bounds.upper = infinity;
    }
    const std::vector<Support> box = supports_;
    std::vector<bool> is_later(box.size(), false);
    for (const Index j : support.coordinate_order) is_later[j] = true;
    for (const Index j : support.coordinate_order) {
      is_later[j] = false;
      Range range{.parameter = j,
                  .fixed = box[j].bounds,
                  .is_whole = box[j].kind == ValueKind::whole_numbers};
      for (const Constraint& rule : support.constraints) range.narrow(rule, box, is_later);
      if (range.limits.empty()) {
        // Rounding can leave a row just beyond a limit that is known exactly.
        supports_[j].bounds = {std::min(range.fixed.lower, support.ranges[j].lower),
                               std::max(range.fixed.upper, support.ranges[j].upper)};
        continue;
      }
      supports_[j] = {.bounds = range.coordinate_bounds()};
      ranges_.push_back(std::move(range));
    }
    free_ = all_indices(std::ssize(box));
    for (const Formula& formula : formulas_) {
      is_whole_.push_back(box[formula.parameter].kind == ValueKind::whole_numbers);
      std::erase(free_, formula.parameter);
    }
    const std::vector<Support> all = std::exchange(supports_, {});
    for (const Index j : free_) supports_.push_back(all[j]);
  }

  /// The parameter of each coordinate, ascending.
  const std::vector<Index>& free() const { return free_; }

  /// Whether every parameter is its own coordinate.
  bool is_identity() const { return ranges_.empty() && formulas_.empty(); }

  bool has_formulas() const { return !formulas_.empty(); }

  /// The position of the coordinate that is parameter j itself, if there is one.
  std::optional<Index> own_coordinate(Index j) const {
    const Index position = std::find(free_.begin(), free_.end(), j) - free_.begin();
    const bool is_changed = std::any_of(ranges_.begin(), ranges_.end(),
                                        [&](const Range& range) { return range.parameter == j; });
    return position < std::ssize(free_) && !is_changed ? std::optional{position} : std::nullopt;
  }

  /// The values that each coordinate takes.
  const std::vector<Support>& supports() const { return supports_; }

  /// The coordinates of parameter values. One beyond an inferred limit is taken to lie on it.
  Eigen::VectorXd of(const Eigen::VectorXd& theta) const {
    Eigen::VectorXd point = theta;
    for (const Range& range : ranges_) {
      const Index j = range.parameter;
      const auto [origin, unit] = frame_of(range.given(theta));
      const Bounds bounds = range.coordinate_bounds();
      point[j] =
          unit > 0 ? std::clamp((theta[j] - origin) / unit, bounds.lower, bounds.upper) : 0.5;
    }
    return formulas_.empty() ? point : pick_rows(point, free_);
  }

  /// `parameters_at` for points that are rows.
  Eigen::MatrixXd parameters_of_rows(const Eigen::MatrixXd& points) const {
    if (is_identity()) return points;
    Eigen::MatrixXd values(points.rows(), free_.size() + formulas_.size());
    for (Index i = 0; i < points.rows(); ++i) values.row(i) = parameters_at(points.row(i));
    return values;
  }

  /// The inverse of `of`.
  Eigen::VectorXd parameters_at(const Eigen::VectorXd& coordinates) const {
    Eigen::VectorXd point = Eigen::VectorXd::Zero(std::ssize(free_) + std::ssize(formulas_));
    for (Index c = 0; c < coordinates.size(); ++c) point[free_[c]] = coordinates[c];
    for (const Range& range : ranges_) {
      const auto [origin, unit] = frame_of(range.given(point));
      const double value =
          std::clamp(origin + unit * point[range.parameter], range.fixed.lower, range.fixed.upper);
      point[range.parameter] = range.is_whole ? std::round(value) : value;
    }
    for (std::size_t f = 0; f < formulas_.size(); ++f) {
      const double value = formulas_[f](point);
      point[formulas_[f].parameter] = is_whole_[f] ? std::round(value) : value;
    }
    return point;
  }

  /// The log of the Jacobian of `of`.
  double log_slope(const Eigen::VectorXd& theta) const {
    double sum = 0;
    for (const Range& range : ranges_) sum -= std::log(frame_of(range.given(theta)).second);
    return sum;
  }

 private:
  friend void fields(class Archive& archive, FreeCoordinates& stored);

  /// The value whose coordinate is 0, and the length of one unit.
  static std::pair<double, double> frame_of(const Bounds& ends) {
    if (std::isinf(ends.lower)) return {ends.upper, 1};
    return {ends.lower, std::isinf(ends.upper) ? 1 : std::max(0.0, ends.upper - ends.lower)};
  }

  std::vector<Support> supports_;
  std::vector<Index> free_;
  std::vector<Range> ranges_;
  std::vector<Formula> formulas_;
  std::vector<bool> is_whole_;  // For each formula.
};

}  // namespace recal::detail
