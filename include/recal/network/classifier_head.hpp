#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/network/float_matrix.hpp>
#include <recal/numerics/rng.hpp>

namespace recal::detail {

/// Reads a network's outputs as scores whose softmax gives the probabilities of classes. An
/// example's one target is the number of its class.
struct ClassifierHead {
  std::vector<float> log_shares;  ///< Of each class among the examples.

  Index output_count() const { return std::ssize(log_shares); }

  /// What is best without looking at the inputs.
  std::vector<float> first_outputs(Rng& /*rng*/) const { return log_shares; }

  /// Writes each example's negative log probability to `losses`, and replaces the outputs by the
  /// derivatives of the weighted sum of those. Examples are columns.
  void differentiate(FloatRows outputs, ConstFloatRows targets, const float* weights, float* losses,
                     float /*earliness*/) const {
    // A smaller probability changes no sum, and would lead to slow subnormal numbers.
    constexpr float lowest_score = -30;
    for (Index b = 0; b < outputs.columns; ++b) {
      const auto label = static_cast<Index>(targets[0][b]);
      float largest = outputs[0][b];
      for (Index m = 1; m < output_count(); ++m) largest = std::max(largest, outputs[m][b]);
      const float own = outputs[label][b] - largest;
      float total = 0;
      for (Index m = 0; m < output_count(); ++m) {
        outputs[m][b] = std::exp(std::max(lowest_score, outputs[m][b] - largest));
        total += outputs[m][b];
      }
      losses[b] = std::log(total) - own;
      for (Index m = 0; m < output_count(); ++m)
        outputs[m][b] = weights[b] * (outputs[m][b] / total - (m == label ? 1.0F : 0.0F));
    }
  }
};

}  // namespace recal::detail
