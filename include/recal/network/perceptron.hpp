#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/network/float_matrix.hpp>
#include <recal/numerics/rng.hpp>

namespace recal::detail {

/// The size of a network. `width` is a whole number of vectors.
struct NetworkShape {
  Index inputs = 0;
  Index width = 0;
  Index hidden_layers = 0;
  Index outputs = 0;

  /// A layer between the first and the last has gates and then values.
  Index units_of(Index layer) const {
    if (layer == hidden_layers) return outputs;
    return layer == 0 ? width : 2 * width;
  }
};

/// A trained network as plain data.
struct NetworkWeights {
  NetworkShape shape{};
  std::vector<float> values{};  ///< Layer by layer, each unit's weights and then its bias.
};

/// A feed-forward network. The first layer maps the inputs linearly to a state h, and the last maps
/// that linearly to the outputs. Each layer between adds silu(An + a)(Bn + b) to the state, n being
/// h normalised. The products let a few units form the variances and ratios that posteriors depend
/// on. All coefficients lie in one vector, layer by layer, padded for the vector code.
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
      : Perceptron{shape} {
    constexpr double bias_spread = 0.5;
    constexpr double output_spread = 0.01;
    const auto uniform = [&](double spread) {
      return static_cast<float>(spread * (2 * rng.uniform() - 1));
    };
    for_each_unit(
        coefficients_.data(), [&](Index l, Index unit, std::span<float> weights, float& bias) {
          const bool is_last = l == shape.hidden_layers;
          const double spread =
              (is_last ? output_spread : 1) / std::sqrt(static_cast<double>(weights.size()));
          for (float& weight : weights) weight = uniform(spread);
          bias = is_last ? first_outputs[unit] : uniform(bias_spread);
        });
  }

  explicit Perceptron(const NetworkWeights& stored) : Perceptron{stored.shape} {
    const float* next = stored.values.data();
    for_each_unit(coefficients_.data(), [&](Index, Index, std::span<float> weights, float& bias) {
      std::copy_n(next, weights.size(), weights.begin());
      next += weights.size();
      bias = *next++;
    });
  }

  NetworkWeights stored() const {
    NetworkWeights result{.shape = shape_};
    for_each_unit(coefficients_.data(),
                  [&](Index, Index, std::span<const float> weights, float bias) {
                    result.values.insert(result.values.end(), weights.begin(), weights.end());
                    result.values.push_back(bias);
                  });
    return result;
  }

  const NetworkShape& shape() const { return shape_; }
  const std::vector<Layer>& layers() const { return layers_; }
  FloatVector& coefficients() { return coefficients_; }
  const FloatVector& coefficients() const { return coefficients_; }

 private:
  /// With all coefficients 0.
  explicit Perceptron(const NetworkShape& shape) : shape_{shape} {
    Index size = 0;
    for (Index l = 0; l <= shape.hidden_layers; ++l) {
      layers_.push_back(
          {l == 0 ? shape.inputs : shape.width, whole_tiles(shape_.units_of(l)), size});
      size += layers_.back().size();
    }
    coefficients_.resize(size, 0.0F);
  }

  /// Calls `visit(layer, unit, weights, bias)`, which skips the padding.
  template <class Float, class Visit>
  void for_each_unit(Float* all, const Visit& visit) const {
    for (Index l = 0; l < std::ssize(layers_); ++l) {
      const Layer& layer = layers_[l];
      for (Index unit = 0; unit < shape_.units_of(l); ++unit)
        visit(l, unit, std::span<Float>(layer.weights(all)[unit], layer.inputs),
              layer.biases(all)[unit]);
    }
  }

  NetworkShape shape_;
  std::vector<Layer> layers_;
  FloatVector coefficients_;
};

}  // namespace recal::detail
