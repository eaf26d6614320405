#pragma once

#include <vector>

#include <recal/posterior/scores.hpp>
#include <recal/types.hpp>

namespace recal {

/// The held-out simulations to which a model was given about the same probability.
struct ReliabilityBin {
  double predicted = 0;  ///< The mean probability that they were given.
  Estimate observed{};   ///< The share of them that the model had made. Ideally `predicted`.
  Index rows = 0;        ///< How many there are.
};

/// How model probabilities fare on simulations that played no part in fitting them. Models are
/// weighted by their priors.
struct ClassifierCheck {
  Index rows = 0;         ///< The number of those simulations.
  Estimate error_rate{};  ///< How often the most probable model is not the true one.
  Estimate log_loss{};    ///< The mean negative log probability of the true model; lower is better.
  /// Row m holds the shares of model m's simulations for which each model was the most probable.
  Eigen::MatrixXd confusion{};
  /// For each model, those tenths of the range of its probability that hold any simulation.
  std::vector<std::vector<ReliabilityBin>> reliability{};
};

}  // namespace recal
