#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <recal/network/float_math.hpp>
#include <recal/network/training.hpp>
#include <recal/posterior/mixture_fit.hpp>

namespace recal::detail {

/// The linear Gaussian fit that a density network starts from and is shrunk towards: the network
/// models the whitened residuals of a regression of the targets on its inputs.
class LinearStart {
 public:
  LinearStart() = default;
  /// Unless it `regresses`, the slopes are 0.
  LinearStart(const Examples& examples, Index inputs, const TrainingRows& rows, bool regresses)
      : slopes_{Eigen::MatrixXf::Zero(inputs, examples.targets.rows())},
        intercepts_{Eigen::VectorXd::Zero(examples.targets.rows())} {
    if (regresses) regress(examples, rows);
    whiten_residuals(examples, rows.fitting);
  }

  Index input_count() const { return slopes_.rows(); }

  /// The regression's prediction from one row of inputs.
  Eigen::VectorXd predict(const float* inputs) const {
    Eigen::VectorXd prediction = intercepts_;
    for (Index j = 0; j < prediction.size(); ++j)
      prediction[j] +=
          slopes_.col(j).dot(Eigen::Map<const Eigen::VectorXf>{inputs, slopes_.rows()});
    return prediction;
  }

  /// The lower triangular root of the residuals' covariance.
  const Eigen::MatrixXd& root() const { return root_; }

  /// Every example's whitened residuals, one example a column.
  Eigen::MatrixXf residuals(const Examples& examples) const {
    Eigen::MatrixXf result(examples.targets.rows(), examples.targets.cols());
    for (Index i = 0; i < result.cols(); ++i) {
      Eigen::VectorXd values = predict(examples.inputs[i]);
      for (Index j = 0; j < values.size(); ++j) {
        values[j] = examples.targets(j, i) - values[j];
        for (Index c = 0; c < j; ++c) values[j] -= root_(j, c) * values[c];
        values[j] /= root_(j, j);
        result(j, i) = static_cast<float>(values[j]);
      }
    }
    return result;
  }

 private:
  friend void fields(class Archive& archive, LinearStart& stored);

  /// Least squares by conjugate gradients, which takes time linear in the inputs. Each target keeps
  /// the step that predicts the validation rows best, which shrinks like partial least squares.
  void regress(const Examples& examples, const TrainingRows& rows) {
    constexpr int most_steps = 200;
    constexpr Index most_rows = 32'768;  // The network refines the start, on all of them.
    const Index count = std::min(examples.targets.cols(), most_rows);
    const Index targets = examples.targets.rows();
    const Index width = examples.inputs.columns();
    const auto weights_of = [&](const std::vector<Index>& chosen) {
      FloatVector weights(padded<float>(count), 0.0F);
      for (const Index row : chosen) {
        if (row < count) weights[row] = examples.weights[row];
      }
      return weights;
    };
    const FloatVector fitting = weights_of(rows.fitting);
    const FloatVector validation = weights_of(rows.validation);
    ConstFloatRows inputs = examples.inputs;
    inputs.rows = padded<float>(count);

    FloatMatrix slopes{targets, width};
    FloatMatrix descent = slopes;
    FloatMatrix direction = slopes;
    FloatMatrix turned_direction{width, targets};
    FloatMatrix turned_change{count, targets};
    FloatMatrix residuals{targets, count};  // Like all that follow, a row for each target.
    FloatMatrix weighted = residuals;
    FloatMatrix change = residuals;
    std::vector<float> steepness(targets, 0);
    std::vector<double> smallest(targets);
    for (Index j = 0; j < targets; ++j) {
      for (Index i = 0; i < count; ++i) residuals[j][i] = examples.targets(j, i);
      centre(residuals[j], fitting);
      smallest[j] = weighted_squares(residuals[j], validation);
    }
    for (int step = 0, last_gain = 0; step < std::min(most_steps, 2 * last_gain + 10); ++step) {
      for (Index j = 0; j < targets; ++j) {
        std::transform(fitting.begin(), fitting.end(), residuals[j], weighted[j],
                       std::multiplies{});
      }
      multiply(as_stored(weighted), inputs, descent);
      for (Index j = 0; j < targets; ++j) {
        const float before =
            std::exchange(steepness[j], dot_product(descent[j], descent[j], width));
        blend(direction[j], before > 0 ? steepness[j] / before : 0, descent[j], 1, width);
      }
      transpose_into(direction, turned_direction);
      multiply(as_stored(inputs), turned_direction, turned_change);
      transpose_into(turned_change, change);
      for (Index j = 0; j < targets; ++j) {
        centre(change[j], fitting);
        const double curvature = weighted_squares(change[j], fitting);
        const auto length = static_cast<float>(curvature > 0 ? steepness[j] / curvature : 0);
        blend(slopes[j], 1, direction[j], length, width);
        blend(residuals[j], 1, change[j], -length, inputs.rows);
        const double error = weighted_squares(residuals[j], validation);
        if (!(error < smallest[j])) continue;
        if (error < 0.999 * smallest[j]) last_gain = step;
        smallest[j] = error;
        std::copy_n(slopes[j], slopes_.rows(), &slopes_(0, j));
      }
    }
  }

  static void centre(float* values, const FloatVector& weights) {
    const Eigen::Map<const Eigen::VectorXf> all_weights{weights.data(), std::ssize(weights)};
    Eigen::Map<Eigen::ArrayXf>{values, all_weights.size()} -=
        dot_product(values, weights.data(), all_weights.size()) / all_weights.sum();
  }

  static double weighted_squares(const float* values, const FloatVector& weights) {
    using View = Eigen::Map<const Eigen::ArrayXf, Eigen::Aligned16>;
    const Index size = std::ssize(weights);
    return (View{values, size}.square() * View{weights.data(), size}).sum();
  }

  /// Sets the intercepts too.
  void whiten_residuals(const Examples& examples, std::span<const Index> rows) {
    // A target that the inputs or the other targets fix exactly keeps this much variance, which is
    // well above the rounding of single precision.
    constexpr double least_variance = 1e-10;
    const Index count = intercepts_.size();
    root_.setZero(count, count);
    const auto residual_of = [&](Index row) -> Eigen::VectorXd {
      return examples.targets.col(row).cast<double>() - predict(examples.inputs[row]);
    };
    Eigen::VectorXd sum = Eigen::VectorXd::Zero(count);
    double total = 0;
    for (const Index row : rows) {
      sum += double{examples.weights[row]} * residual_of(row);
      total += examples.weights[row];
    }
    intercepts_ = sum / total;
    for (const Index row : rows) {
      const Eigen::VectorXd residual = residual_of(row);
      for (Index j = 0; j < count; ++j) {
        for (Index i = j; i < count; ++i)
          root_(i, j) += examples.weights[row] * residual[i] * residual[j];
      }
    }
    root_ = lower_root(root_ / total, least_variance);
  }

  Eigen::MatrixXf slopes_;  // A column for each target.
  Eigen::VectorXd intercepts_;
  Eigen::MatrixXd root_;
};

}  // namespace recal::detail
