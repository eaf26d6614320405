#pragma once

#include <algorithm>
#include <vector>

#include <recal/numerics/sorting.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// The distribution of one weighted column, with equal values merged.
class WeightedQuantiles {
 public:
  WeightedQuantiles() = default;

  /// Needs a positive weight somewhere.
  WeightedQuantiles(const double* values, const double* weights, Index size, bool discrete = false)
      : discrete_{discrete} {
    double total = 0;
    for (const auto& [value, i] : sorted_with_positions(values, size)) {
      if (weights[i] == 0) continue;
      total += weights[i];
      if (values_.empty() || value != values_.back()) {
        values_.push_back(value);
        cumulative_.push_back(total);
      }
      cumulative_.back() = total;
    }
    double previous = 0;
    for (double& level : cumulative_) {
      level /= total;
      midpoints_.push_back((previous + level) / 2);
      previous = level;
    }
  }

  /// Interpolates between the midpoints of the CDF's steps; if discrete, inverts the steps.
  double operator()(double p) const {
    if (discrete_) {
      return values_[std::lower_bound(cumulative_.begin(), cumulative_.end() - 1, p) -
                     cumulative_.begin()];
    }
    if (p <= midpoints_.front()) return values_.front();
    if (p >= midpoints_.back()) return values_.back();
    const Index upper =
        std::upper_bound(midpoints_.begin(), midpoints_.end(), p) - midpoints_.begin();
    const double share = (p - midpoints_[upper - 1]) / (midpoints_[upper] - midpoints_[upper - 1]);
    return values_[upper - 1] + share * (values_[upper] - values_[upper - 1]);
  }

  /// The weight at or below `value`.
  double cdf(double value) const {
    const Index count = std::upper_bound(values_.begin(), values_.end(), value) - values_.begin();
    return count == 0 ? 0 : cumulative_[count - 1];
  }

  /// The distinct values, ascending, and the weight at or below each.
  const std::vector<double>& values() const { return values_; }
  const std::vector<double>& cumulative() const { return cumulative_; }

 private:
  std::vector<double> values_;
  std::vector<double> cumulative_;
  std::vector<double> midpoints_;
  bool discrete_ = false;
};

/// Each value's level at the middle of its own weight; ties are ordered by position. The weights
/// sum to 1.
inline Eigen::VectorXd mid_ranks(const double* values, const double* weights, Index size) {
  constexpr double tiniest = 1e-15;  // Keeps a level off 0 and 1, where its log-odds are infinite.
  Eigen::VectorXd levels(size);
  double before = 0;
  for (const auto& [value, i] : sorted_with_positions(values, size)) {
    levels[i] = std::clamp(before + weights[i] / 2, tiniest, 1 - tiniest);
    before += weights[i];
  }
  return levels;
}

}  // namespace recal::detail
