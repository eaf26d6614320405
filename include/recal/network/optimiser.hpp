#pragma once

#include <algorithm>
#include <cmath>

#include <recal/network/float_math.hpp>
#include <recal/network/perceptron.hpp>

namespace recal::detail {

/// Adam with decoupled weight decay (Loshchilov and Hutter, 2019). A gradient is first cut to twice
/// the recent length, since one far-out example can otherwise undo much training.
class Optimiser {
 public:
  Optimiser(const Perceptron& network, float decay, float input_decay_factor)
      : decay_{decay},
        input_decay_{decay * input_decay_factor},
        momentum_(network.coefficients().size(), 0.0F),
        squares_(network.coefficients().size(), 0.0F) {}

  /// A gradient that has overflowed is passed over.
  void step(Perceptron& network, const FloatVector& gradient, float rate) {
    const float length =
        std::sqrt(dot_product(gradient.data(), gradient.data(), std::ssize(gradient)));
    if (!(length > 0 && std::isfinite(length))) return;
    if (++steps_ == 1) recent_length_ = length;
    const float clipped = std::min(length, 2 * recent_length_);
    recent_length_ += length_fading * (clipped - recent_length_);
    for (const Perceptron::Layer& layer : network.layers()) {
      const Index biases = layer.offset + layer.weight_count();
      float* all = network.coefficients().data();
      update(all, gradient.data(), layer.offset, biases, clipped / length, rate,
             layer.offset == 0 ? input_decay_ : decay_);
      update(all, gradient.data(), biases, layer.offset + layer.size(), clipped / length, rate, 0);
    }
  }

 private:
  // The weight of the latest step in each moving average.
  static constexpr float length_fading = 0.05F;
  static constexpr float momentum_fading = 0.1F;
  static constexpr float square_fading = 0.01F;

  [[gnu::noinline]] void update(float* all, const float* gradient, Index begin, Index end,
                                float gain, float rate, float decay) {
    // Keeps the root positive, and the averages of an idle weight out of the slow subnormal range.
    constexpr float tiny = 1e-16F;
    const float keep = 1 - rate * decay;
    const float fading = std::max(square_fading, 1 / static_cast<float>(steps_));
    float* momentum = momentum_.data();
    float* squares = squares_.data();
    vectorised([=]<int Bytes>() __attribute__((always_inline)) {
      using F = Floats<Bytes>;
      for (Index i = begin; i < end; i += F::lanes) {
        const F slope = F::load(gradient + i) * gain;
        const F mean =
            multiply_add(F::load(momentum + i), F{1 - momentum_fading}, slope * momentum_fading);
        const F square = multiply_add(F::load(squares + i), F{1 - fading},
                                      multiply_add(slope, slope, F{tiny}) * fading);
        if_less(mean * mean, F{tiny * tiny}, F{}, mean).store(momentum + i);
        square.store(squares + i);
        multiply_add(F::load(all + i), F{keep}, mean * inverse_root(square) * -rate).store(all + i);
      }
    });
  }

  float decay_;
  float input_decay_;
  FloatVector momentum_;
  FloatVector squares_;
  float recent_length_ = 0;
  Index steps_ = 0;
};

}  // namespace recal::detail
