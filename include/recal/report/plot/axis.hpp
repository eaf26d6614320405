#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/report/plot/markup.hpp>

namespace recal::detail {

struct Tick {
  double value;
  std::string label;
};

/// Maps data to pixels, and chooses round ticks whose labels fit.
class Axis {
 public:
  Axis(double lower, double upper, bool logarithmic) : logarithmic_{logarithmic} {
    if (!(lower <= upper)) lower = upper = 1;  // Nothing was drawn.
    lower_ = forward(lower);
    upper_ = forward(upper);
    if (upper_ - lower_ > 1e-12 * std::max(1e-280, std::abs(lower_))) return;
    const double margin = lower_ == 0 ? 1 : std::abs(lower_) / 10;
    lower_ -= margin;
    upper_ += margin;
  }

  /// 0 at the lower end and 1 at the upper; far values are held close enough to stay printable.
  double place(double value) const {
    return std::clamp((forward(value) - lower_) / (upper_ - lower_), -10.0, 10.0);
  }

  /// Round ticks: at most `most`, and with at most `characters` in all their labels.
  std::vector<Tick> ticks(std::size_t most, std::size_t characters) const {
    for (int coarseness = 0;; ++coarseness) {
      std::vector<Tick> found =
          logarithmic_ && upper_ - lower_ > 0.7 ? powers(coarseness) : multiples(coarseness);
      std::size_t widest = 0;
      for (const Tick& tick : found) widest = std::max(widest, tick.label.size() + 2);
      if (found.size() <= 1 || (found.size() <= most && widest * found.size() <= characters))
        return found;
    }
  }

 private:
  double forward(double value) const { return logarithmic_ ? std::log10(value) : value; }

  std::vector<Tick> multiples(int coarseness) const {
    const double lower = logarithmic_ ? std::pow(10, lower_) : lower_;
    const double upper = logarithmic_ ? std::pow(10, upper_) : upper_;
    const int exponent =
        static_cast<int>(std::floor(std::log10(upper / 2 - lower / 2))) - 1 + coarseness / 3;
    const double step = std::array{1, 2, 5}.at(coarseness % 3) * std::pow(10.0, exponent);
    const int magnitude =
        static_cast<int>(std::floor(std::log10(std::max(std::abs(lower), std::abs(upper)))));
    std::vector<Tick> found;
    for (auto n = std::llround(std::ceil(lower / step - 1e-9));
         static_cast<double>(n) <= upper / step + 1e-9; ++n) {
      const double value = static_cast<double>(n) * step;
      const bool is_plain = exponent >= -4 && exponent <= 6;
      found.push_back({value, n == 0 ? "0"
                              : is_plain
                                  ? with_decimals(value, std::max(0, -exponent))
                                  : significant(value, std::max(1, magnitude - exponent + 1))});
    }
    return found;
  }

  std::vector<Tick> powers(int coarseness) const {
    const std::vector<double> leads = coarseness == 0   ? std::vector{1.0, 2.0, 5.0}
                                      : coarseness == 1 ? std::vector{1.0, 3.0}
                                                        : std::vector{1.0};
    std::vector<Tick> found;
    for (auto exponent = static_cast<int>(std::floor(lower_)); exponent <= upper_;
         exponent += std::max(1, coarseness - 1)) {
      for (const double lead : leads) {
        const double value = lead * std::pow(10.0, exponent);
        if (forward(value) >= lower_ - 1e-9 && forward(value) <= upper_ + 1e-9)
          found.push_back({value, significant(value, 6)});
      }
    }
    return found;
  }

  bool logarithmic_;
  double lower_ = 0;
  double upper_ = 1;
};

}  // namespace recal::detail
