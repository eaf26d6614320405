#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <recal/learnt/density_network.hpp>
#include <recal/learnt/features.hpp>

namespace recal::detail {

/// How a simulator is imitated.
struct EmulatorRecipe {
  DensityRecipe network{};
  /// Whether the summaries' noise is taken to be normal after their warps, or before.
  bool is_warped = true;
  Index replicates = 0;  ///< Emulated for each fitting row.
};

/// A network's examples, and more of them from an emulator of the simulator.
///
/// The summaries given the parameters are often far simpler to learn than the reverse. So an
/// emulator, a network for that direction, is fitted to the same rows, and gives each row's
/// parameters new summaries. A network can no longer learn those rows by heart. The parameters are
/// reused as they are, so the prior stays exact, and the validation rows stay real.
class EmulatedExamples {
 public:
  EmulatedExamples(const Examples& real, const Features& features, const TrainingRows& rows,
                   const EmulatorRecipe& recipe, Rng rng, const ShareDone& report)
      : real_{real},
        features_{features},
        modelled_{recipe.is_warped ? features : features.unwarped()},
        inputs_{real.count() + recipe.replicates * std::ssize(rows.fitting), features.size()},
        targets_(real.targets.rows(), inputs_.rows()),
        rows_{rows} {
    for (Index i = 0; i < real.count(); ++i) std::copy_n(real.inputs[i], features.size(), add(i));
    const DensityNetwork emulator = train_emulator(rows, recipe.network, rng, report);
    constexpr std::size_t block = 256;
    for (std::span<const Index> left = rows.fitting; !left.empty();) {
      const std::span<const Index> some = left.first(std::min(block, left.size()));
      replicate(some, emulator, recipe.replicates, rng);
      left = left.subspan(some.size());
    }
    targets_.conservativeResize(Eigen::NoChange, std::ssize(weights_));
  }

  /// The real examples, followed by the emulated.
  Examples examples() const { return {inputs_, targets_, weights_}; }
  const TrainingRows& rows() const { return rows_; }

 private:
  /// Appends an example with the targets and weight of a real one, and returns its inputs.
  float* add(Index original) {
    const Index position = std::ssize(weights_);
    targets_.col(position) = real_.targets.col(original);
    weights_.push_back(real_.weights[original]);
    return inputs_[position];
  }

  /// The targets of these real examples, as an emulator's inputs.
  FloatMatrix parameters_of(std::span<const Index> rows) const {
    FloatMatrix parameters{std::ssize(rows), targets_.rows()};
    for (Index i = 0; i < std::ssize(rows); ++i)
      std::copy_n(&real_.targets(0, rows[i]), targets_.rows(), parameters[i]);
    return parameters;
  }

  DensityNetwork train_emulator(const TrainingRows& rows, const DensityRecipe& recipe, Rng& rng,
                                const ShareDone& report) const {
    Eigen::MatrixXf summaries(features_.size(), real_.count());
    for (Index i = 0; i < summaries.cols(); ++i) {
      for (Index f = 0; f < summaries.rows(); ++f)
        summaries(f, i) = modelled_.list()[f](features_.list()[f].inverse(real_.inputs[i][f]));
    }
    const FloatMatrix parameters = parameters_of(all_indices(real_.count()));
    return train_density({parameters, summaries, real_.weights}, targets_.rows(), rows, recipe,
                         Rng{rng()}, report);
  }

  void replicate(std::span<const Index> rows, const DensityNetwork& emulator, Index replicates,
                 Rng& rng) {
    std::vector<NormalMixture> distributions(rows.size(), NormalMixture{features_.size()});
    emulator.add_to(distributions, parameters_of(rows), 1);
    Eigen::VectorXd drawn;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (Index copy = 0; copy < replicates; ++copy) {
        distributions[i].draw(rng, drawn);
        rows_.fitting.push_back(std::ssize(weights_));
        float* const inputs = add(rows[i]);
        for (Index f = 0; f < drawn.size(); ++f)
          inputs[f] = features_.list()[f](modelled_.list()[f].inverse(drawn[f]));
      }
    }
  }

  const Examples& real_;
  const Features& features_;
  Features modelled_;  // The scales on which the emulator sees the summaries.
  FloatMatrix inputs_;
  Eigen::MatrixXf targets_;
  std::vector<float> weights_;
  TrainingRows rows_;
};

}  // namespace recal::detail
