#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <recal/diagnostics/classification.hpp>
#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/neighbours/bandwidth.hpp>
#include <recal/progress.hpp>

namespace recal {

/// The choices of `choose_model`. The defaults are the tool's.
struct ModelChoiceOptions {
  /// The names that `method` takes.
  static constexpr std::array methods{"auto", "rejection", "logistic", "network", "steps"};
  /// The names that `kernel` takes.
  static constexpr std::array kernels{"epanechnikov", "uniform"};

  /// "auto" takes the method with the best log score on held-out simulations. "steps" is a
  /// likelihood of series or trials.
  std::string method = "auto";
  /// A positive number for every model, by name; they need not sum to 1. When empty, the models'
  /// shares of the table.
  std::map<std::string, double> priors{};
  /// For "rejection" and "logistic". When unset, the best of a few by held-out log score.
  std::optional<Bandwidth> bandwidth{};
  /// For the same two. When unset: "uniform" for rejection, and "epanechnikov" for the regression.
  std::optional<std::string> kernel{};
  /// Whether to correct the probabilities as far as held-out simulations show them to be wrong.
  bool recalibrate = true;
  /// When models are given in place of a table: the simulations of all of them together.
  Index simulations = 20'000;
  std::uint64_t seed = 0;             ///< For everything random.
  int threads = 0;                    ///< 0 for all cores.
  ProgressCallback progress{};        ///< Cancelling throws Cancelled.
  std::vector<std::string> series{};  ///< As in InferOptions.
  bool trials = false;  ///< As in InferOptions. The models' parameters must then be known.
  std::vector<std::string> covariates{};  ///< As in InferOptions.
};

/// The answer for one observation. Vectors run over the models.
struct ModelProbabilities {
  Eigen::VectorXd probabilities{};  ///< The posterior probabilities, which sum to 1.
  /// Their Monte Carlo standard errors: what another table of this size would change. They do not
  /// include a method's bias.
  Eigen::VectorXd standard_errors{};
  /// The probabilities before recalibration. Here a model with no accepted row gets 0.
  Eigen::VectorXd uncalibrated{};
  /// The log of each model's evidence, less the largest. It does not depend on the priors. Here,
  /// and in recalibrated probabilities, a model with no accepted row counts as having half of one.
  Eigen::VectorXd log_evidence{};
  std::vector<GoodnessOfFit>
      goodness_of_fit{};  ///< Whether each model could have produced the data at all.
  Index best = 0;         ///< The position of the most probable model.

  /// How many times better one model predicts the summaries than another. Throws an Error unless
  /// both are positions of models.
  double bayes_factor(Index model, Index against) const {
    for (const Index position : {model, against}) {
      if (position < 0 || position >= log_evidence.size())
        throw Error{detail::concat("there is no model at position ", position)};
    }
    return std::exp(log_evidence[model] - log_evidence[against]);
  }
};

/// How one method did on held-out simulations, with equal priors and after any recalibration.
struct MethodScore {
  std::string method{};     ///< "rejection", "logistic", "network" or "steps".
  std::string bandwidth{};  ///< As `Bandwidth::description` gives it, if the method has one.
  /// The mean negative log probability of the true model; lower is better. For a method tested on
  /// fewer rows than the best before it: that one's, plus their difference on the rows they share.
  double log_loss = 0;
  Index rows = 0;       ///< The simulations that it was tested on.
  bool chosen = false;  ///< Whether it gave the answer.
};

/// What `choose_model` gives. Settings and warnings that you add appear in its files.
struct ModelChoice {
  std::vector<std::string> models{};               ///< The models' names.
  std::vector<Index> rows{};                       ///< Each model's usable simulations.
  std::vector<std::string> summaries{};            ///< The names of the summaries that were used.
  Eigen::VectorXd priors{};                        ///< The models' prior probabilities.
  std::vector<ModelProbabilities> observations{};  ///< The answer for each observation, in order.
  std::string method{};                            ///< The method that gave the answers.
  std::vector<MethodScore> method_scores{};        ///< All the methods that were tried.
  bool asked_to_recalibrate = false;               ///< As in the options.
  double correction_kept = 0;         ///< The share of the recalibration that stood out from noise.
  ClassifierCheck check{};            ///< Of the final probabilities, on held-out simulations.
  ClassifierCheck check_before{};     ///< The same before recalibration.
  std::vector<Setting> settings{};    ///< Every choice that went into the result.
  std::vector<Warning> warnings{};    ///< About the table, and then the observations.
  Index first_number = 1;             ///< What the tables and the files call the first observation.
  std::vector<std::string> labels{};  ///< One for each observation, or none.
  /// Where a row is one trial: how many made up each data set of the `check`. Otherwise 0.
  Index checked_trials = 0;
};

}  // namespace recal
