#pragma once

#include <cmath>
#include <limits>
#include <string>

#include <recal/detail/text.hpp>
#include <recal/error.hpp>
#include <recal/posterior/log_odds.hpp>

namespace recal {

/// A map from a parameter's open range to the whole line, where regressions and optimisers work.
class Transform {
 public:
  /// The identity.
  Transform() = default;

  static Transform log() { return {0, unbounded}; }

  static Transform logit(double lower, double upper) {
    if (!(lower < upper && std::isfinite(upper - lower))) {
      throw Error{detail::concat("logit needs finite bounds with lower < upper, not ", lower,
                                 " and ", upper)};
    }
    return {lower, upper};
  }

  double lower() const { return lower_; }
  double upper() const { return upper_; }

  /// Not finite outside (lower, upper).
  double forward(double value) const {
    if (lower_ == -unbounded) return value;
    return std::log(value - lower_) - (upper_ == unbounded ? 0 : std::log(upper_ - value));
  }

  double inverse(double value) const {
    if (lower_ == -unbounded) return value;
    if (upper_ == unbounded) return std::exp(value);
    const double from_bound = (upper_ - lower_) * detail::logistic(-std::abs(value));
    return value < 0 ? lower_ + from_bound : upper_ - from_bound;
  }

  /// "none", "log" or "logit:lower:upper".
  std::string description() const {
    if (upper_ == unbounded) return lower_ == -unbounded ? "none" : "log";
    return detail::concat("logit:", detail::round_trip(lower_), ':', detail::round_trip(upper_));
  }

 private:
  static constexpr double unbounded = std::numeric_limits<double>::infinity();
  Transform(double lower, double upper) : lower_{lower}, upper_{upper} {}

  double lower_ = -unbounded;
  double upper_ = unbounded;
};

}  // namespace recal
