#pragma once

#include <cmath>
#include <limits>
#include <string>

#include <recal/detail/text.hpp>
#include <recal/error.hpp>
#include <recal/numerics/log_odds.hpp>

namespace recal {

/// A map from a parameter's open range to the whole line, where regressions and optimisers work.
class Transform {
 public:
  /// The identity.
  Transform() = default;

  /// For a positive parameter.
  static Transform log() { return {0, unbounded}; }

  /// For a parameter between finite bounds; throws an Error unless lower < upper.
  static Transform logit(double lower, double upper) {
    if (!(lower < upper && std::isfinite(upper - lower))) {
      throw Error{detail::concat("logit needs finite bounds with lower < upper, not ", lower,
                                 " and ", upper)};
    }
    return {lower, upper};
  }

  /// For any range: the logit, the log of the distance from the one finite bound, or the identity.
  /// Throws an Error unless lower < upper.
  static Transform between(double lower, double upper) {
    if (std::isfinite(lower) && std::isfinite(upper)) return logit(lower, upper);
    if (lower < upper) return {lower, upper};
    throw Error{detail::concat("a range needs lower < upper, not ", lower, " and ", upper)};
  }

  /// The lower end of the range; may be -infinity.
  double lower() const { return lower_; }
  /// The upper end of the range; may be infinity.
  double upper() const { return upper_; }

  /// From the range to the line. Not finite outside (lower, upper).
  double forward(double value) const {
    if (!has_lower() && !has_upper()) return value;
    return (has_lower() ? std::log(value - lower_) : 0) -
           (has_upper() ? std::log(upper_ - value) : 0);
  }

  /// From the line to the range.
  double inverse(double value) const {
    if (!has_lower()) return has_upper() ? upper_ - std::exp(-value) : value;
    if (!has_upper()) return lower_ + std::exp(value);
    const double from_bound = (upper_ - lower_) * detail::logistic(-std::abs(value));
    return value < 0 ? lower_ + from_bound : upper_ - from_bound;
  }

  /// The derivative of `inverse` at `forward(value)`.
  double jacobian(double value) const {
    const double width = has_lower() && has_upper() ? upper_ - lower_ : 1;
    return (has_lower() ? value - lower_ : 1) * (has_upper() ? upper_ - value : 1) / width;
  }

  /// "none", "log", "logit:lower:upper", or for another half-line "log:lower:upper".
  std::string description() const {
    if (!has_upper() && (!has_lower() || lower_ == 0)) return has_lower() ? "log" : "none";
    return detail::concat(has_lower() && has_upper() ? "logit:" : "log:",
                          detail::round_trip(lower_), ':', detail::round_trip(upper_));
  }

 private:
  static constexpr double unbounded = std::numeric_limits<double>::infinity();
  bool has_lower() const { return lower_ != -unbounded; }
  bool has_upper() const { return upper_ != unbounded; }
  Transform(double lower, double upper) : lower_{lower}, upper_{upper} {}

  double lower_ = -unbounded;
  double upper_ = unbounded;
};

}  // namespace recal
