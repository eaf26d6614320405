#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/prior/constraints.hpp>
#include <recal/prior/support.hpp>

namespace recal::detail {

/// A change of variables that turns a prior's orderings and limits into a box, so that a method
/// need only keep each coordinate within its own bounds.
///
/// The parameters are taken in turn. Given the earlier ones, the constraints leave each a range.
/// Its coordinate is its share of that range, or its distance from the range's one finite end. A
/// parameter that no earlier one restricts is its own coordinate.
class FreeCoordinates {
 public:
  /// Only the parameters that are `smooth` get a new coordinate, as that would smear a discrete
  /// value or a spike. The others come first.
  FreeCoordinates(std::vector<Support> supports, const std::vector<Constraint>& constraints,
                  const std::vector<Index>& smooth)
      : supports_{std::move(supports)} {
    const std::vector<Support> box = supports_;
    std::vector<bool> is_later(box.size(), false);
    for (const Index j : smooth) is_later[j] = true;
    for (const Index j : smooth) {
      is_later[j] = false;
      Range range{.parameter = j, .fixed = box[j].bounds};
      for (const Constraint& rule : constraints) range.narrow(rule, box, is_later);
      supports_[j].bounds = range.coordinate_bounds();
      if (!range.limits.empty()) ranges_.push_back(std::move(range));
    }
  }

  /// Whether every parameter is its own coordinate.
  bool is_identity() const { return ranges_.empty(); }

  bool is_own(Index j) const {
    return std::none_of(ranges_.begin(), ranges_.end(), [&](const Range& range) { return range.parameter == j; });
  }

  /// The values that each coordinate takes.
  const std::vector<Support>& supports() const { return supports_; }

  /// The coordinates of parameter values. One beyond an inferred limit is taken to lie on it.
  Eigen::VectorXd of(const Eigen::VectorXd& theta) const {
    Eigen::VectorXd point = theta;
    for (const Range& range : ranges_) {
      const Index j = range.parameter;
      const auto [origin, unit] = range.frame(theta);
      const Bounds& bounds = supports_[j].bounds;
      point[j] =
          unit > 0 ? std::clamp((theta[j] - origin) / unit, bounds.lower, bounds.upper) : 0.5;
    }
    return point;
  }

  /// The inverse of `of`.
  Eigen::VectorXd parameters_at(Eigen::VectorXd point) const {
    for (const Range& range : ranges_) {
      const auto [origin, unit] = range.frame(point);
      double& value = point[range.parameter];
      value = std::clamp(origin + unit * value, range.fixed.lower, range.fixed.upper);
    }
    return point;
  }

  /// The log of the Jacobian of `of`.
  double log_slope(const Eigen::VectorXd& theta) const {
    double sum = 0;
    for (const Range& range : ranges_) sum -= std::log(range.frame(theta).second);
    return sum;
  }

 private:
  /// What a constraint leaves one parameter, given the earlier ones.
  struct Limit {
    Constraint earlier;  // Its limit less its sum is the room that is left.
    bool is_upper;
  };

  struct Range {
    Index parameter;
    Bounds fixed;
    std::vector<Limit> limits{};

    /// Later parameters are given the values that leave the most room.
    void narrow(const Constraint& rule, const std::vector<Support>& box,
                const std::vector<bool>& is_later) {
      Limit limit{.earlier = {.limit = rule.limit}, .is_upper = false};
      bool applies = false;
      for (const bool is_added : {true, false}) {
        for (const Index j : is_added ? rule.added : rule.subtracted) {
          if (j == parameter) {
            applies = true;
            limit.is_upper = is_added;
          } else if (is_later[j]) {
            limit.earlier.limit -= is_added ? box[j].bounds.lower : -box[j].bounds.upper;
          } else {
            (is_added ? limit.earlier.added : limit.earlier.subtracted).push_back(j);
          }
        }
      }
      if (!applies || std::isinf(limit.earlier.limit)) return;
      if (limit.earlier.added.empty() && limit.earlier.subtracted.empty()) {
        fixed = within(fixed, limit, limit.earlier.limit);
      } else {
        limits.push_back(std::move(limit));
      }
    }

    static Bounds within(Bounds bounds, const Limit& limit, double room) {
      if (limit.is_upper) return {bounds.lower, std::min(bounds.upper, room)};
      return {std::max(bounds.lower, -room), bounds.upper};
    }

    Bounds coordinate_bounds() const {
      Bounds ends = fixed;
      for (const Limit& limit : limits) ends = within(ends, limit, 0);
      if (limits.empty()) return ends;
      if (std::isinf(ends.lower)) return {-infinity, 0};
      return {0, std::isinf(ends.upper) ? infinity : 1};
    }

    /// The value whose coordinate is 0, and the length of one unit.
    std::pair<double, double> frame(const Eigen::VectorXd& theta) const {
      Bounds ends = fixed;
      for (const Limit& limit : limits)
        ends = within(ends, limit, limit.earlier.limit - limit.earlier.sum(theta));
      if (std::isinf(ends.lower)) return {ends.upper, 1};
      return {ends.lower, std::isinf(ends.upper) ? 1 : std::max(0.0, ends.upper - ends.lower)};
    }
  };

  std::vector<Support> supports_;
  std::vector<Range> ranges_;
};

}  // namespace recal::detail
