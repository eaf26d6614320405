#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <vector>

#include <recal/network/normal_kernel.hpp>
#include <recal/numerics/rng.hpp>

namespace recal::detail {

/// Reads a network's outputs as a mixture of Gaussians with full covariances.
///
/// Each component has a score, whose softmax is its weight; a mean m; log precisions s; and the
/// entries below the diagonal of a unit triangular matrix L. Under it, exp(s) L (y - m) is standard
/// normal, so the density needs no factorisation.
class MixtureHead {
 public:
  MixtureHead(Index dimension, Index components) : dimension_{dimension}, components_{components} {}

  Index outputs_per_component() const { return 1 + dimension_ * (dimension_ + 3) / 2; }
  Index output_count() const { return components_ * outputs_per_component(); }

  /// Components that together are about standard normal, and differ so that they can part.
  std::vector<float> first_outputs(Rng& rng) const {
    std::vector<float> outputs(output_count(), 0.0F);
    const double spread = components_ > 1 ? 0.5 : 0;
    for (Index k = 0; k < components_; ++k) {
      for (Index j = 0; j < dimension_; ++j) {
        outputs[k * outputs_per_component() + 1 + j] =
            static_cast<float>(spread * standard_normal(rng));
      }
    }
    return outputs;
  }

  /// Writes each example's negative log density to `losses`, and replaces the outputs by the
  /// derivatives of the weighted sum of those. Examples are columns. See `initial_weight_penalty`
  /// for the penalty that fades.
  void differentiate(FloatRows outputs, ConstFloatRows targets, const float* weights, float* losses,
                     float earliness) const {
    const float penalty = initial_weight_penalty * earliness;
    FloatMatrix room{dimension_ + components_, 1};
    const FloatRows scratch = room;
    vectorised([ =, *this ]<int Bytes>() __attribute__((always_inline)) {
      for (Index b = 0; b < outputs.columns; b += Floats<Bytes>::lanes) {
        differentiate_lanes<Bytes>({outputs.data + b, 0, 0, outputs.stride},
                                   {targets.data + b, 0, 0, targets.stride}, weights + b,
                                   losses + b, penalty, scratch);
      }
    });
  }

  /// The components' weights for the example in this column. None is less than exp(-30) of another,
  /// as in training.
  std::vector<double> weights(ConstFloatRows outputs, Index column) const {
    std::vector<double> found(components_);
    for (Index k = 0; k < components_; ++k) found[k] = outputs[k * outputs_per_component()][column];
    const double largest = *std::max_element(found.begin(), found.end());
    double total = 0;
    for (double& value : found) total += value = std::exp(std::max(value - largest, -30.0));
    for (double& value : found) value /= total;
    return found;
  }

  /// Writes a component's mean, and the lower triangular root of its covariance.
  void read(ConstFloatRows outputs, Index column, Index component, Eigen::VectorXd& mean,
            Eigen::MatrixXd& root) const {
    const Index first = component * outputs_per_component();
    Index entry = first + 1 + 2 * dimension_;
    mean.resize(dimension_);
    root.setZero(dimension_, dimension_);
    for (Index i = 0; i < dimension_; ++i) {
      mean[i] = outputs[first + 1 + i][column];
      const float log_precision = outputs[first + 1 + dimension_ + i][column];
      root(i, i) = std::exp(-double{std::clamp(log_precision, -sharpest_kernel, sharpest_kernel)});
      for (Index j = 0; j < i; ++j) {
        const double below = coupling_ * outputs[entry++][column];
        for (Index c = 0; c <= j; ++c) root(i, c) -= below * root(j, c);
      }
    }
  }

 private:
  /// The log density of one component, less its constant. Replaces the component's mean, s and L by
  /// the derivatives of the negative of that.
  template <int Bytes>
  [[gnu::always_inline]] Floats<Bytes> differentiate_component(const FloatRows& outputs,
                                                               const ConstFloatRows& targets,
                                                               const FloatRows& scratch) const {
    using F = Floats<Bytes>;
    const Index d = dimension_;
    for (Index j = 0; j < d; ++j) {
      (F::load(targets[j]) - F::load(outputs[1 + j])).store(scratch[j]);
      F{}.store(outputs[1 + j]);
    }
    F log_density;
    for (Index i = 0, entry = 1 + 2 * d; i < d; entry += i++) {
      F coupled;
      for (Index j = 0; j < i; ++j)
        coupled = multiply_add(F::load(outputs[entry + j]), F::load(scratch[j]), coupled);
      const F raw = F::load(outputs[1 + d + i]);
      const F log_precision = within_sharpest(raw);
      const F precision = exponential(log_precision);
      const F z = precision * multiply_add(coupled, F{coupling_}, F::load(scratch[i]));
      log_density += log_precision - z * z * 0.5F;
      const F by_precision = z * z - 1.0F;
      // Beyond its limit, s is only ever pulled back.
      if_less((raw - log_precision) * by_precision, F{}, F{}, by_precision)
          .store(outputs[1 + d + i]);
      const F pull = z * precision;
      (-pull).store(outputs[1 + i]);
      const F coupled_pull = pull * coupling_;
      for (Index j = 0; j < i; ++j) {
        (F::load(outputs[1 + j]) - coupled_pull * F::load(outputs[entry + j]))
            .store(outputs[1 + j]);
        (coupled_pull * F::load(scratch[j])).store(outputs[entry + j]);
      }
    }
    return log_density;
  }

  /// `differentiate` for the examples that fill one vector.
  template <int Bytes>
  [[gnu::always_inline]] void differentiate_lanes(const FloatRows& outputs,
                                                  const ConstFloatRows& targets,
                                                  const float* weights, float* losses,
                                                  float penalty, const FloatRows& scratch) const {
    using F = Floats<Bytes>;
    const Index each = outputs_per_component();
    const FloatRows joint{scratch[dimension_], 0, 0, scratch.stride};
    F top_score{-std::numeric_limits<float>::max()};
    F top_joint = top_score;
    for (Index k = 0; k < components_; ++k) {
      const F score = F::load(outputs[k * each]);
      const F both = score + differentiate_component<Bytes>(
                                 {outputs[k * each], 0, 0, outputs.stride}, targets, scratch);
      both.store(joint[k]);
      top_score = maximum(top_score, score);
      top_joint = maximum(top_joint, both);
    }
    F score_total;
    F joint_total;
    for (Index k = 0; k < components_; ++k) {
      const F prior = exponential(F::load(outputs[k * each]) - top_score);
      const F log_share = F::load(joint[k]) - top_joint;
      const F posterior = if_less(log_share, F{negligible_log_share}, F{}, exponential(log_share));
      prior.store(outputs[k * each]);
      posterior.store(joint[k]);
      score_total += prior;
      joint_total += posterior;
    }
    const F even_share = F::load(weights) * (penalty / static_cast<float>(components_));
    const F per_score = F::load(weights) * (1 + penalty) / score_total;
    const F per_joint = F::load(weights) / joint_total;
    for (Index k = 0; k < components_; ++k) {
      const F responsibility = F::load(joint[k]) * per_joint;
      (F::load(outputs[k * each]) * per_score - responsibility - even_share)
          .store(outputs[k * each]);
      for (Index o = k * each + 1; o < (k + 1) * each; ++o)
        (F::load(outputs[o]) * responsibility).store(outputs[o]);
    }
    (top_score - top_joint + constant_).store(losses);
    (score_total / joint_total).store(scratch[0]);
    for (int lane = 0; lane < F::lanes; ++lane) losses[lane] += std::log(scratch[0][lane]);
  }

  Index dimension_;
  Index components_;
  // Scales the entries of L, so that a row of them learns no faster than one mean.
  float coupling_ = 1 / std::sqrt(static_cast<float>(dimension_));
  float constant_ =
      static_cast<float>(static_cast<double>(dimension_) * std::log(2 * std::numbers::pi) / 2);
};

}  // namespace recal::detail
