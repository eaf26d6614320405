#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/network/linear_start.hpp>
#include <recal/network/mixture_head.hpp>
#include <recal/network/side_by_side.hpp>
#include <recal/network/training.hpp>
#include <recal/posterior/normal_mixture.hpp>

namespace recal::detail {

/// All that is chosen about a mixture density network.
struct DensityRecipe {
  Recipe training{};
  Index components = 1;
  bool starts_linear = true;  ///< See LinearStart.
};

/// One trained mixture density network: from inputs to a distribution of the targets.
class DensityNetwork {
 public:
  DensityNetwork(const Examples& examples, Index input_count, const TrainingRows& rows,
                 const DensityRecipe& recipe, Rng rng, const ShareDone& report)
      : head_{examples.targets.rows(), recipe.components},
        start_{examples, rows, recipe.starts_linear},
        trained_{train(head_, {examples.inputs, start_.residuals(examples), examples.weights},
                       input_count, rows, recipe.training, rng, report)} {}

  /// The mean negative log density of the stopping rows' targets.
  double loss() const { return trained_.loss + start_.root().diagonal().array().log().sum(); }

  /// How much higher its log density is on the fitting rows than on the stopping rows, for each
  /// target. It is about the share by which learning by heart has narrowed the distributions.
  double overfit() const {
    return (trained_.loss - trained_.fitted_loss) / static_cast<double>(head_.dimension());
  }

  /// The steps of training after which it was best.
  Index steps() const { return trained_.steps; }

  /// Adds its components for row i of `inputs` to mixture i, with weights that sum to `share`.
  void add_to(std::span<NormalMixture> mixtures, const FloatMatrix& inputs, double share) const {
    Batch batch{trained_.network, inputs.rows()};
    const FloatRows outputs =
        batch.forward(trained_.network, inputs, all_indices(std::ssize(mixtures)));
    const Index dimension = head_.dimension();
    Eigen::VectorXd mean(dimension);
    Eigen::MatrixXd root;
    for (Index i = 0; i < std::ssize(mixtures); ++i) {
      const Eigen::VectorXd prediction = start_.predict(inputs[i]);
      const std::vector<double> weights = without_idle(head_.weights(outputs, i));
      for (Index k = 0; k < head_.components(); ++k) {
        if (weights[k] == 0) continue;
        head_.read(outputs, i, k, mean, root);
        unwhiten(mean);
        unwhiten(root);
        mean += prediction;
        mixtures[i].add(share * weights[k], mean, root);
      }
    }
  }

 private:
  /// A component with next to no weight has had no examples to learn from here, and can lie
  /// anywhere.
  static std::vector<double> without_idle(std::vector<double> weights) {
    constexpr double least_weight = 5e-4;
    double total = 0;
    for (double& weight : weights) total += weight = weight < least_weight ? 0 : weight;
    for (double& weight : weights) weight /= total;
    return weights;
  }

  /// Multiplies each column by the start's triangular root, in place.
  void unwhiten(Eigen::Ref<Eigen::MatrixXd> values) const {
    for (Index c = 0; c < values.cols(); ++c) {
      for (Index i = values.rows(); i-- > c;) {
        double sum = 0;
        for (Index j = c; j <= i; ++j) sum += start_.root()(i, j) * values(j, c);
        values(i, c) = sum;
      }
    }
  }

  MixtureHead head_;
  LinearStart start_;
  Trained trained_;
};

}  // namespace recal::detail
