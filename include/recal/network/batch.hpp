#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <recal/network/perceptron.hpp>
#include <recal/network/units.hpp>

namespace recal::detail {

/// The values inside a network for one batch of examples. Each example is a column, so that one
/// vector holds the same unit for several examples.
class Batch {
 public:
  /// `size` is a whole number of vectors.
  Batch(const Perceptron& network, Index size)
      : examples_{size, network.shape().inputs},
        inputs_{network.shape().inputs, size},
        state_{network.shape().width, size},
        outputs_{network.shape().outputs, size},
        turned_{size, network.shape().width},
        normalised_gradient_{state_} {
    for (Index l = 1; l < network.shape().hidden_layers; ++l)
      hidden_.push_back({state_, FloatVector(size), {2 * network.shape().width, size}});
  }

  Index size() const { return examples_.rows(); }

  /// The network's outputs for these rows of `inputs`: a row for each output, and a column for each
  /// example. Columns beyond `rows` repeat the last.
  FloatRows forward(const Perceptron& network, const FloatMatrix& inputs,
                    std::span<const Index> rows) {
    for (Index b = 0; b < size(); ++b)
      std::copy_n(inputs[rows[std::min(b, std::ssize(rows) - 1)]], inputs.columns(), examples_[b]);
    transpose_into(examples_, inputs_);
    const FloatRows found = forward(network);
    has_examples_ = true;
    return found;
  }

  /// A row for each input, for a caller that writes them itself.
  FloatRows inputs() { return inputs_; }
  /// What `forward` returned.
  FloatRows outputs() { return outputs_; }

  /// The outputs for what `inputs` holds.
  FloatRows forward(const Perceptron& network) {
    has_examples_ = false;
    const float* all = network.coefficients().data();
    const auto& layers = network.layers();
    apply(layers.front(), all, inputs_, state_);
    for (std::size_t l = 0; l < hidden_.size(); ++l) {
      Hidden& hidden = hidden_[l];
      normalise(state_, hidden.normalised, hidden.factors.data());
      apply(layers[l + 1], all, hidden.normalised, hidden.sums);
      add_gated_units(hidden.sums, state_);
    }
    return apply(layers.back(), all, state_, outputs_);
  }

  /// Backpropagation. What `forward` returned must now hold the loss's derivatives.
  void backward(const Perceptron& network, FloatVector& gradient) {
    const float* all = network.coefficients().data();
    const auto& layers = network.layers();
    transpose_into(state_, turned_);
    differentiate(layers.back(), turned_, outputs_, gradient);
    // From here on, `state_` holds the derivatives by the state.
    multiply(transposed(layers.back().weights(all)), outputs_, state_);
    for (std::size_t l = hidden_.size(); l-- > 0;) {
      Hidden& hidden = hidden_[l];
      chain_gated_units(hidden.sums, state_);
      transpose_into(hidden.normalised, turned_);
      differentiate(layers[l + 1], turned_, hidden.sums, gradient);
      multiply(transposed(layers[l + 1].weights(all)), hidden.sums, normalised_gradient_);
      chain_normalisation(hidden.normalised, hidden.factors.data(), normalised_gradient_, state_);
    }
    if (!has_examples_) transpose_into(inputs_, examples_);
    differentiate(layers.front(), examples_, state_, gradient);
  }

  /// After `backward`: the derivatives by the first inputs, whose number is a whole number of
  /// tiles.
  void by_first_inputs(const Perceptron& network, Index count, FloatRows result) {
    result.rows = count;
    multiply(transposed(network.layers().front().weights(network.coefficients().data())), state_,
             result);
  }

 private:
  /// What the backward pass needs of a hidden layer; see units.hpp.
  struct Hidden {
    FloatMatrix normalised;
    FloatVector factors;
    FloatMatrix sums;
  };

  static FloatRows apply(const Perceptron::Layer& layer, const float* all, ConstFloatRows inputs,
                         FloatRows outputs) {
    outputs.rows = layer.outputs;
    LeftFactor weights = as_stored(layer.weights(all));
    weights.columns = layer.inputs;
    multiply(weights, inputs, outputs, layer.biases(all));
    return outputs;
  }

  static void differentiate(const Perceptron::Layer& layer, ConstFloatRows turned_inputs,
                            ConstFloatRows derivatives, FloatVector& gradient) {
    derivatives.rows = layer.outputs;
    multiply(as_stored(derivatives), turned_inputs, layer.weights(gradient.data()));
    sum_rows(derivatives, layer.biases(gradient.data()));
  }

  FloatMatrix examples_;  // The inputs, one example a row.
  FloatMatrix inputs_;
  FloatMatrix state_;
  FloatMatrix outputs_;
  FloatMatrix turned_;  // A layer's inputs, one example a row.
  FloatMatrix normalised_gradient_;
  std::vector<Hidden> hidden_;
  bool has_examples_ = false;
};

}  // namespace recal::detail
