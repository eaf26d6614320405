#pragma once

#include <algorithm>
#include <cmath>
#include <variant>
#include <vector>

#include <recal/inference/model_choice/fit.hpp>

namespace recal::detail {

/// Bayes's rule. The models in `excluded` get 0.
inline Eigen::VectorXd model_posterior(Eigen::VectorXd scores, const Eigen::VectorXd& priors,
                                       const std::vector<Index>& excluded = {}) {
  scores.array() += priors.array().log();
  for (const Index m : excluded) scores[m] = -infinity;
  const double largest = scores.maxCoeff();
  for (double& score : scores) score = std::exp(score - largest);
  return scores / scores.sum();
}

/// The standard errors of the probabilities, by the delta method.
inline Eigen::VectorXd probability_errors(const ModelEvidence& evidence,
                                          const Eigen::VectorXd& priors) {
  const Eigen::VectorXd p = model_posterior(evidence.scores, priors);
  Eigen::VectorXd errors(p.size());
  for (Index m = 0; m < p.size(); ++m) {
    const Eigen::VectorXd slopes = p[m] * (Eigen::VectorXd::Unit(p.size(), m) - p);
    const double variance = slopes.dot(evidence.covariance.lazyProduct(slopes));
    errors[m] = std::sqrt(std::clamp(variance, 0.0, 0.25));  // No probability varies more.
  }
  return errors;
}

/// The probabilities for one observation, and each model's test of fit.
inline ModelProbabilities answer(const ChoiceFit& fit, const Eigen::VectorXd& observed) {
  ModelProbabilities result;
  for (const FitTest& test : fit.fit_tests) result.goodness_of_fit.push_back(test(observed));
  const ModelEvidence raw =
      std::visit([&](const auto& classify) { return classify(observed); }, fit.classifier);
  const ModelEvidence evidence = fit.correction ? (*fit.correction)(raw) : raw;
  if (!evidence.scores.allFinite() || !evidence.covariance.allFinite())
    throw Error{"the observation lies too far from every simulation to be classified"};
  const Eigen::VectorXd& priors = fit.common.priors;
  result.uncalibrated = model_posterior(raw.scores, priors, raw.unseen);
  result.probabilities =
      fit.correction ? model_posterior(evidence.scores, priors) : result.uncalibrated;
  result.standard_errors = probability_errors(evidence, priors);
  constexpr double least_log_evidence = -700;  // Keeps every Bayes factor finite.
  result.log_evidence =
      (evidence.scores.array() - evidence.scores.maxCoeff()).max(least_log_evidence);
  result.probabilities.maxCoeff(&result.best);
  return result;
}

/// The same for many observations, one a row, with the warnings about them.
inline ModelChoice answer_all(const ChoiceFit& fit, const Eigen::MatrixXd& observations,
                              const Schedule& schedule) {
  if (observations.rows() == 0) throw Error{"there is no observation to answer for"};
  ModelChoice choice = fit.common;
  choice.observations.resize(observations.rows());
  const auto label = [&](Index i) {
    return observations.rows() > 1 ? concat("Observation ", i + 1, ": ") : "";
  };
  parallel_for(observations.rows(), schedule, [&](Index i, Index, int) {
    try {
      choice.observations[i] = answer(fit, observations.row(i));
    } catch (const Error& error) {
      throw Error{label(i) + error.what()};
    }
  });
  choice.warnings = joined(choice.warnings, warnings_about_fit(choice));
  const std::size_t most_warnings = choice.warnings.size() + 5;  // The rest would say the same.
  for (Index i = 0; i < observations.rows() && choice.warnings.size() < most_warnings; ++i) {
    for (const Warning& doubt :
         fit.fit_tests.front().rules().contradictions(observations.row(i)).warnings())
      choice.warnings.push_back({doubt.code, label(i) + doubt.message, doubt.advice});
  }
  return choice;
}

}  // namespace recal::detail
