#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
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

/// Whether the held-out data sets had about as many trials as this one.
inline bool is_checked(const ChoiceFit& fit, const Eigen::VectorXd& observed) {
  const Index checked = fit.common.checked_trials;
  const Index trials = observed.size() / fit.layout.column_count();
  return checked == 0 || (check_applies_to(checked, trials) && check_applies_to(trials, checked));
}

/// What is to be said of a data set, whichever model made it.
inline std::vector<Warning> warnings_about_data(const ChoiceFit& fit,
                                                const Eigen::VectorXd& observed) {
  std::vector<Warning> warnings =
      contradictions_in(observed, fit.fit_tests.front().rules()).warnings();
  warnings = joined(std::move(warnings), covariate_warnings(observed, fit.layout));
  if (!fit.steps) return warnings;
  if (observed.hasNaN())
    warnings.push_back(
        {"missing-values",
         concat("Values are missing in ", listed(missing_columns(observed, fit.layout)),
                ". The stepwise likelihood used the other values."),
         "That is right if the values are not missing because of what they would have been."});
  if (!is_checked(fit, observed))
    warnings.push_back({"unchecked-trials",
                        concat("The probabilities were checked on data sets of ",
                               counted(fit.common.checked_trials, "trial", "trials"),
                               ", and not recalibrated for this many."),
                        "They allow for the noise of learning. For a check, simulate about as many "
                        "trials for each draw of the parameters."});
  return warnings;
}

/// The probabilities for one data set, and each model's test of fit.
inline ModelProbabilities answer(const ChoiceFit& fit, const Eigen::VectorXd& observed) {
  ModelProbabilities result;
  ModelEvidence raw;
  std::optional<ProbabilityCorrection> correction = fit.correction;
  if (fit.steps && (!fit.classifier || observed.hasNaN())) {
    StepEvidence own = fit.steps->classifier(observed, /*is_observation=*/true);
    raw = std::move(own.evidence);
    result.goodness_of_fit = std::move(own.goodness_of_fit);
    correction = is_checked(fit, observed) ? fit.steps->held_out.correction : std::nullopt;
  } else {
    for (const FitTest& test : fit.fit_tests) result.goodness_of_fit.push_back(test(observed));
    raw = std::visit([&](const auto& classify) { return classify(observed); },
                     fit.classifier.value());
  }
  const ModelEvidence evidence = correction ? (*correction)(raw) : raw;
  if (!evidence.scores.allFinite() || !evidence.covariance.allFinite())
    throw Error{"the observation lies too far from every simulation to be classified"};
  const Eigen::VectorXd& priors = fit.common.priors;
  result.uncalibrated = model_posterior(raw.scores, priors, raw.unseen);
  result.probabilities =
      correction ? model_posterior(evidence.scores, priors) : result.uncalibrated;
  result.standard_errors = probability_errors(evidence, priors);
  constexpr double least_log_evidence = -700;  // Keeps every Bayes factor finite.
  result.log_evidence =
      (evidence.scores.array() - evidence.scores.maxCoeff()).max(least_log_evidence);
  result.probabilities.maxCoeff(&result.best);
  return result;
}

/// The same for many observed rows, with the warnings about them.
inline ModelChoice answer_all(const ChoiceFit& fit, const Eigen::MatrixXd& observations,
                              const std::vector<std::string>& labels, const Schedule& schedule) {
  if (observations.rows() == 0) throw Error{"there is no observation to answer for"};
  const ObservedGroups groups =
      ObservedGroups::of(observations.rows(), labels, fit.layout.has_trial_rows());
  ModelChoice choice = fit.common;
  choice.labels = groups.labels;
  choice.observations.resize(groups.size());
  const auto prefix = [&](Index i) {
    return groups.size() > 1
               ? concat("Observation ", observation_name(i + 1, groups.labels, i), ": ")
               : "";
  };
  std::vector<std::vector<Warning>> doubts(groups.size());
  parallel_for(groups.size(), schedule, [&](Index i, Index, int) {
    try {
      const Eigen::MatrixXd rows = pick_rows(observations, groups.rows[i]);
      const Eigen::VectorXd data = fit.steps ? data_set_of(rows, fit.layout) : to_vector(rows);
      choice.observations[i] = answer(fit, data);
      doubts[i] = warnings_about_data(fit, data);
    } catch (const Error& error) {
      throw Error{prefix(i) + error.what()};
    }
  });
  choice.warnings = joined(choice.warnings, warnings_about_fit(choice));
  for (Index i = 0; i < groups.size(); ++i) {
    for (const Warning& doubt : doubts[i]) {
      constexpr Index most_of_a_kind = 5;  // The rest would say the same.
      if (std::count_if(choice.warnings.begin(), choice.warnings.end(),
                        [&](const auto& item) { return item.code == doubt.code; }) < most_of_a_kind)
        choice.warnings.push_back({doubt.code, prefix(i) + doubt.message, doubt.advice});
    }
  }
  return choice;
}

}  // namespace recal::detail
