#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/model/rng.hpp>
#include <recal/network/float_matrix.hpp>

namespace recal::detail {

/// Reads a network's outputs as corrections to the log probabilities that a simpler classifier
/// gives. An example's targets are those log probabilities, and then its class.
class ClassifierHead {
 public:
  explicit ClassifierHead(Index classes) : classes_{classes} {}

  Index output_count() const { return classes_; }

  /// No correction at all.
  std::vector<float> first_outputs(Rng& /*rng*/) const { return std::vector<float>(classes_, 0); }

  /// Writes each example's negative log probability to `losses`, and replaces the outputs by the
  /// derivatives of the weighted sum of those. Examples are columns.
  void differentiate(FloatRows outputs, ConstFloatRows targets, const float* weights,
                     float* losses) const {
    // A smaller probability changes no sum, and would lead to slow subnormal numbers.
    constexpr float lowest_score = -30;
    for (Index b = 0; b < outputs.columns; ++b) {
      const auto label = static_cast<Index>(targets[classes_][b]);
      float largest = -INFINITY;
      for (Index m = 0; m < classes_; ++m)
        largest = std::max(largest, outputs[m][b] += targets[m][b]);
      const float own = outputs[label][b] - largest;
      float total = 0;
      for (Index m = 0; m < classes_; ++m)
        total += outputs[m][b] = std::exp(std::max(lowest_score, outputs[m][b] - largest));
      losses[b] = std::log(total) - own;
      for (Index m = 0; m < classes_; ++m)
        outputs[m][b] = weights[b] * (outputs[m][b] / total - (m == label ? 1.0F : 0.0F));
    }
  }

 private:
  Index classes_;
};

}  // namespace recal::detail
