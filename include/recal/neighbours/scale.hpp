#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/detail/text.hpp>
#include <recal/numerics/selection.hpp>
#include <recal/types.hpp>

namespace recal {

namespace detail {

class Metric;

/// The standard deviation of values that are not all equal.
inline double standard_deviation(std::span<const double> values) {
  // Measured from the first value and in units of the range, so nothing cancels or overflows.
  const Bracket<double> range = enclose(values);
  const double unit = range.high / 2 - range.low / 2;
  double mean = 0;
  for (const double value : values) mean += (value - values[0]) / unit;
  mean /= static_cast<double>(values.size());
  double squares = 0;
  for (const double value : values) {
    const double deviation = (value - values[0]) / unit - mean;
    squares += deviation * deviation;
  }
  return unit * std::sqrt(squares / static_cast<double>(values.size() - 1));
}

/// The MAD around this centre, scaled to match a normal's standard deviation.
inline double scaled_mad(std::span<const double> values, double centre) {
  constexpr double normal_sd_per_mad = 1.4826;  // 1 / inverse Phi(3/4), rounded as in R.
  return normal_sd_per_mad * median(values, true, centre);
}

/// The scaled MAD, or the standard deviation where that is 0.
inline double robust_spread(std::span<const double> values) {
  const double mad = scaled_mad(values, median(values));
  return mad > 0 ? mad : standard_deviation(values);
}

inline bool is_constant(std::span<const double> values) {
  return std::all_of(values.begin(), values.end(),
                     [&](double value) { return value == values[0]; });
}

}  // namespace detail

/// How summaries are made comparable before distances are taken.
class Scale {
 public:
  /// Divides by the median absolute deviation (MAD), which a few wild simulations cannot inflate.
  /// Where the MAD is 0, the standard deviation is used. Where it describes only a tight cluster,
  /// with a tenth of the values far outside, the summary is replaced by its normal scores.
  static Scale mad() { return Scale{Kind::mad}; }
  /// The standard deviation.
  static Scale sd() { return Scale{Kind::sd}; }
  /// The summaries as they are.
  static Scale none() { return Scale{Kind::none}; }
  /// Whitens by the covariance of the summaries over the table.
  static Scale mahalanobis() { return Scale{Kind::mahalanobis}; }

  /// One positive divisor for each summary that the distance uses.
  template <Values V = std::initializer_list<double>>
  static Scale fixed(const V& divisors) {
    Scale scale{Kind::fixed};
    scale.divisors_ = detail::to_vector(divisors);
    return scale;
  }

  /// As the tool's `--scale` spells it, such as "mad".
  std::string description() const {
    constexpr std::array names{"mad", "sd", "none", "mahalanobis", "fixed"};
    std::string text = names.at(static_cast<std::size_t>(kind_));
    for (const double divisor : divisors_) text += ' ' + detail::round_trip(divisor);
    return text;
  }

 private:
  friend class detail::Metric;
  enum class Kind { mad, sd, none, mahalanobis, fixed };
  explicit Scale(Kind kind) : kind_{kind} {}

  /// Given a scale for the summaries `used`, the same scale for the summaries `wanted`.
  friend Scale restricted(Scale scale, const std::vector<std::string>& used,
                          const std::vector<std::string>& wanted) {
    if (scale.kind_ != Kind::fixed) return scale;
    const Eigen::VectorXd all = std::exchange(scale.divisors_, Eigen::VectorXd(wanted.size()));
    for (Index a = 0; a < std::ssize(wanted); ++a)
      scale.divisors_[a] = all[detail::index_of(wanted[a], used, "fixed scale for a summary")];
    return scale;
  }

  Kind kind_;
  Eigen::VectorXd divisors_;
};

}  // namespace recal
