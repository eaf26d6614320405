#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// A strictly increasing function on the whole line, with a continuous derivative: cubic between
/// its knots and straight beyond them.
class MonotoneCubic {
 public:
  /// The identity.
  MonotoneCubic() = default;

  /// Passes through at least two points that increase strictly in both x and y. Beyond them its
  /// slope is `tail_slope`, which is positive, or as near to that as keeps the end pieces monotone.
  MonotoneCubic(std::vector<double> x, std::vector<double> y, double tail_slope)
      : x_{std::move(x)}, y_{std::move(y)}, slopes_(x_.size()) {
    // A piece is strictly increasing if its end slopes are at most twice its chord's (Fritsch and
    // Carlson, 1980). The harmonic mean of two chords' slopes always is.
    const std::size_t last = x_.size() - 1;
    for (std::size_t k = 1; k < last; ++k) slopes_[k] = 2 / (1 / chord(k - 1) + 1 / chord(k));
    slopes_.front() = std::min(tail_slope, 2 * chord(0));
    slopes_.back() = std::min(tail_slope, 2 * chord(last - 1));
  }

  bool is_identity() const { return x_.empty(); }

  double operator()(double x) const {
    if (is_identity()) return x;
    if (!(x > x_.front())) return y_.front() + slopes_.front() * (x - x_.front());
    if (x >= x_.back()) return y_.back() + slopes_.back() * (x - x_.back());
    const std::size_t k = piece(x_, x);
    const double t = (x - x_[k]) / (x_[k + 1] - x_[k]);
    const double bend = (1 - t) * (slopes_[k] - chord(k)) - t * (slopes_[k + 1] - chord(k));
    return y_[k] + (x - x_[k]) * (chord(k) + (1 - t) * bend);
  }

  /// The x at which the function is y, to rounding.
  double inverse(double y) const {
    if (is_identity()) return y;
    if (!(y > y_.front())) return x_.front() + (y - y_.front()) / slopes_.front();
    if (y >= y_.back()) return x_.back() + (y - y_.back()) / slopes_.back();
    const std::size_t k = piece(y_, y);
    double low = x_[k];
    double high = x_[k + 1];
    constexpr int halvings = 52;  // The bits of a double's fraction.
    for (int step = 0; step < halvings; ++step) {
      const double middle = (low + high) / 2;
      ((*this)(middle) < y ? low : high) = middle;
    }
    return (low + high) / 2;
  }

 private:
  friend void fields(class Archive& archive, MonotoneCubic& stored);

  static std::size_t piece(const std::vector<double>& knots, double value) {
    return std::upper_bound(knots.begin(), knots.end(), value) - knots.begin() - 1;
  }

  double chord(std::size_t k) const { return (y_[k + 1] - y_[k]) / (x_[k + 1] - x_[k]); }

  std::vector<double> x_;
  std::vector<double> y_;
  std::vector<double> slopes_;
};

}  // namespace recal::detail
