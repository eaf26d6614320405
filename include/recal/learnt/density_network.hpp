#pragma once

#include <span>
#include <vector>

#include <recal/detail/side_by_side.hpp>
#include <recal/learnt/linear_start.hpp>
#include <recal/network/mixture_head.hpp>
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
struct DensityNetwork {
  NetworkWeights weights;
  Index components;
  LinearStart start;
  double loss;           ///< The mean negative log density of the validation rows' targets.
  Index steps;           ///< Of training, after which it was best.
  double late_gain = 0;  ///< See Trained.

  /// Adds its components for row i of `inputs` to mixture i, with weights that sum to `share`.
  void add_to(std::span<NormalMixture> mixtures, const FloatMatrix& inputs, double share) const {
    const Perceptron network{weights};
    const Index dimension = start.root().rows();
    const MixtureHead head{dimension, components};
    Batch batch{network, inputs.rows()};
    const FloatRows outputs = batch.forward(network, inputs, all_indices(std::ssize(mixtures)));
    Eigen::VectorXd mean(dimension);
    Eigen::MatrixXd root;
    for (Index i = 0; i < std::ssize(mixtures); ++i) {
      const Eigen::VectorXd prediction = start.predict(inputs[i]);
      const std::vector<double> shares = without_idle(head.weights(outputs, i));
      for (Index k = 0; k < components; ++k) {
        if (shares[k] == 0) continue;
        head.read(outputs, i, k, mean, root);
        unwhiten(mean);
        unwhiten(root);
        mean += prediction;
        mixtures[i].add(share * shares[k], mean, root);
      }
    }
  }

 private:
  /// A component with next to no weight has had no examples to learn from here, and can lie
  /// anywhere.
  static std::vector<double> without_idle(std::vector<double> shares) {
    constexpr double least_weight = 5e-4;
    double total = 0;
    for (double& weight : shares) total += weight = weight < least_weight ? 0 : weight;
    for (double& weight : shares) weight /= total;
    return shares;
  }

  /// Multiplies each column by the start's triangular root, in place.
  void unwhiten(Eigen::Ref<Eigen::MatrixXd> values) const {
    for (Index c = 0; c < values.cols(); ++c) {
      for (Index i = values.rows(); i-- > c;) {
        double sum = 0;
        for (Index j = c; j <= i; ++j) sum += start.root()(i, j) * values(j, c);
        values(i, c) = sum;
      }
    }
  }
};

inline DensityNetwork train_density(const Examples& examples, Index input_count,
                                    const TrainingRows& rows, const DensityRecipe& recipe, Rng rng,
                                    const ShareDone& report) {
  const MixtureHead head{examples.targets.rows(), recipe.components};
  const LinearStart start{examples, input_count, rows, recipe.starts_linear};
  const Trained trained =
      train(head, {examples.inputs, start.residuals(examples), examples.weights}, input_count, rows,
            recipe.training, rng, report);
  return {.weights = trained.network.stored(),
          .components = recipe.components,
          .start = start,
          .loss = trained.loss + start.root().diagonal().array().log().sum(),
          .steps = trained.steps,
          .late_gain = trained.late_gain};
}

}  // namespace recal::detail
