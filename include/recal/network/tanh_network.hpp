#pragma once

#include <algorithm>
#include <cmath>

#include <recal/detail/pack_math.hpp>
#include <recal/numerics/lbfgs.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/rng.hpp>

namespace recal::detail {

/// Weighted regression by one hidden layer of tanh units. Each unit, hidden or output, stores its
/// input weights and then its bias. Inputs and targets should be standardised, and the weights sum
/// to 1.
class Network {
 public:
  /// Inputs and targets are columns of `size` (padded) values, one after another.
  struct Data {
    Index size;
    const double* weights;
    const double* inputs;
    const double* targets;
  };

  Network(Index inputs, Index hidden, Index outputs, Rng rng)
      : inputs_{inputs},
        hidden_{hidden},
        outputs_{outputs},
        coefficients_(hidden * (inputs + 1) + outputs * (hidden + 1)) {
    for (Index c = 0; c < coefficients_.size(); ++c) {
      const bool is_hidden = c < hidden * (inputs + 1);
      const double spread = !is_hidden                   ? 0.2
                            : c % (inputs + 1) == inputs ? 1
                                                         : 1 / std::sqrt(inputs);
      coefficients_[c] = spread * (2 * rng.uniform() - 1);
    }
  }

  Eigen::VectorXd& coefficients() { return coefficients_; }

  void train(const Data& data, double decay, int evaluations) {
    minimise([&](const Eigen::VectorXd& point,
                 Eigen::VectorXd& gradient) { return loss(data, decay, point, gradient); },
             coefficients_, evaluations);
  }

  /// Writes one column for each output.
  void predict(const double* inputs, Index size, double* outputs) {
    forward(coefficients_.data(), inputs, size, outputs);
  }

  /// Half the weighted squared error plus half of decay × the squared coefficients, by
  /// backpropagation.
  double loss(const Data& data, double decay, const Eigen::VectorXd& point,
              Eigen::VectorXd& gradient) {
    const Index size = data.size;
    double* errors = errors_.reserve(size * (outputs_ + 1));
    double* delta = errors + size * outputs_;
    forward(point.data(), data.inputs, size, errors);
    const double* activations = activations_.data();
    const double* output_units = point.data() + hidden_ * (inputs_ + 1);
    const double squares = vectorised([=, slopes = gradient.data(), inputs = inputs_,
                                       hidden = hidden_, outputs = outputs_]<int Bytes>() {
      using D = Doubles<Bytes>;
      D sum;
      for (Index o = 0; o < outputs; ++o) {
        for (Index i = 0; i < size; i += D::lanes) {
          const D error = D::load(errors + o * size + i) - D::load(data.targets + o * size + i);
          const D weighted = error * D::load(data.weights + i);
          sum = multiply_add(weighted, error, sum);
          weighted.store(errors + o * size + i);
        }
        unit_gradient<Bytes>(errors + o * size, activations, hidden, size,
                             slopes + hidden * (inputs + 1) + o * (hidden + 1));
      }
      for (Index h = 0; h < hidden; ++h) {
        for (Index i = 0; i < size; i += D::lanes) {
          D back;
          for (Index o = 0; o < outputs; ++o)
            back = multiply_add(D::load(errors + o * size + i),
                                D{output_units[o * (hidden + 1) + h]}, back);
          const D activation = D::load(activations + h * size + i);
          (back * (D{1.0} - activation * activation)).store(delta + i);
        }
        unit_gradient<Bytes>(delta, data.inputs, inputs, size, slopes + h * (inputs + 1));
      }
      return sum.sum();
    });
    gradient += decay * point;
    return (squares + decay * point.squaredNorm()) / 2;
  }

 private:
  template <int Bytes>
  [[gnu::always_inline]] static Doubles<Bytes> unit_input(const double* unit, const double* columns,
                                                          Index count, Index size, Index i) {
    using D = Doubles<Bytes>;
    D sum{unit[count]};
    for (Index j = 0; j < count; ++j)
      sum = multiply_add(D::load(columns + j * size + i), D{unit[j]}, sum);
    return sum;
  }

  /// The products of `delta` with each column, four at a time, and then its sum.
  template <int Bytes>
  [[gnu::always_inline]] static void unit_gradient(const double* delta, const double* columns,
                                                   Index count, Index size, double* slopes) {
    using D = Doubles<Bytes>;
    for (Index first = 0; first < count; first += 4) {
      D sums[4];
      D total;
      for (Index i = 0; i < size; i += D::lanes) {
        const D value = D::load(delta + i);
        total += value;
#pragma GCC unroll 4
        for (Index c = 0; c < 4; ++c)
          sums[c] = multiply_add(
              value, D::load(columns + std::min(first + c, count - 1) * size + i), sums[c]);
      }
#pragma GCC unroll 4
      for (Index c = 0; c < 4; ++c) slopes[std::min(first + c, count - 1)] = sums[c].sum();
      slopes[count] = total.sum();
    }
  }

  void forward(const double* units, const double* columns, Index size, double* results) {
    double* activations = activations_.reserve(size * hidden_);
    vectorised([=, inputs = inputs_, hidden = hidden_, outputs = outputs_]<int Bytes>() {
      using D = Doubles<Bytes>;
      for (Index h = 0; h < hidden; ++h) {
        double* values = activations + h * size;
        for (Index i = 0; i < size; i += D::lanes)
          unit_input<Bytes>(units + h * (inputs + 1), columns, inputs, size, i).store(values + i);
        for (Index i = 0; i < size; i += D::lanes)
          (D{1.0} - D{2.0} / (exponential(D::load(values + i) * 2.0) + 1.0)).store(values + i);
      }
      for (Index o = 0; o < outputs; ++o) {
        for (Index i = 0; i < size; i += D::lanes) {
          unit_input<Bytes>(units + hidden * (inputs + 1) + o * (hidden + 1), activations, hidden,
                            size, i)
              .store(results + o * size + i);
        }
      }
    });
  }

  Index inputs_;
  Index hidden_;
  Index outputs_;
  Eigen::VectorXd coefficients_;
  Buffer<double> activations_;
  Buffer<double> errors_;
};

}  // namespace recal::detail
