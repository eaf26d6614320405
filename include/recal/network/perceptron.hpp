#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/model/rng.hpp>
#include <recal/network/float_matrix.hpp>

namespace recal::detail {

/// The size of a network. `width` is a whole number of vectors.
struct NetworkShape {
  Index inputs = 0;
  Index width = 0;
  Index hidden_layers = 0;
  Index outputs = 0;
};

/// A feed-forward network. The first layer maps the inputs linearly to a state h, and the last maps
/// that linearly to the outputs. Each layer between adds silu(An + a)(Bn + b) to the state, n being
/// h normalised. The products let a few units form the variances and ratios that posteriors depend
/// on. All coefficients lie in one vector, layer by layer.
class Perceptron {
 public:
  /// Where one layer's coefficients lie: a row of weights for each output, and then the biases.
  struct Layer {
    Index inputs;
    Index outputs;
    Index offset;

    Index weight_count() const { return outputs * padded<float>(inputs); }
    Index size() const { return weight_count() + padded<float>(outputs); }
    template <class Float>
    RowsOf<Float> weights(Float* all) const {
      return {all + offset, outputs, padded<float>(inputs), padded<float>(inputs)};
    }
    template <class Float>
    Float* biases(Float* all) const {
      return all + offset + weight_count();
    }
  };

  /// The network starts out giving nearly `first_outputs`, whatever its input.
  Perceptron(const NetworkShape& shape, std::span<const float> first_outputs, Rng& rng)
      : shape_{shape} {
    constexpr double bias_spread = 0.5;
    constexpr double output_spread = 0.01;
    const auto uniform = [&](double spread) {
      return static_cast<float>(spread * (2 * rng.uniform() - 1));
    };
    for (Index l = 0; l <= shape.hidden_layers; ++l) {
      const bool is_last = l == shape.hidden_layers;
      const Index inputs = l == 0 ? shape.inputs : shape.width;
      const Index outputs = is_last ? shape.outputs : l == 0 ? shape.width : 2 * shape.width;
      const Layer layer{inputs, whole_tiles(outputs), std::ssize(coefficients_)};
      layers_.push_back(layer);
      coefficients_.resize(layer.offset + layer.size(), 0.0F);
      const double spread = (is_last ? output_spread : 1) / std::sqrt(static_cast<double>(inputs));
      for (Index o = 0; o < outputs; ++o) {
        std::generate_n(layer.weights(coefficients_.data())[o], inputs,
                        [&] { return uniform(spread); });
        layer.biases(coefficients_.data())[o] = is_last ? first_outputs[o] : uniform(bias_spread);
      }
    }
  }

  const NetworkShape& shape() const { return shape_; }
  const std::vector<Layer>& layers() const { return layers_; }
  FloatVector& coefficients() { return coefficients_; }
  const FloatVector& coefficients() const { return coefficients_; }

 private:
  NetworkShape shape_;
  std::vector<Layer> layers_;
  FloatVector coefficients_;
};

}  // namespace recal::detail
