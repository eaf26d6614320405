#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/model_choice/contest.hpp>
#include <recal/inference/model_choice/probability_correction.hpp>
#include <recal/inference/model_choice/warnings.hpp>
#include <recal/model/candidates.hpp>

namespace recal {

namespace detail {

inline ModelChoiceOptions checked_choice_options(const ModelChoiceOptions& options) {
  using Options = ModelChoiceOptions;
  index_of(options.method, {Options::methods.begin(), Options::methods.end()}, "method");
  if (options.kernel)
    index_of(*options.kernel, {Options::kernels.begin(), Options::kernels.end()}, "kernel");
  if (options.method == "network" && (options.bandwidth || options.kernel))
    throw Error{"a bandwidth and a kernel are for rejection and logistic, not for the network"};
  return options;
}

inline Eigen::VectorXd model_priors(const LabelledRows& data, const ModelChoiceOptions& options) {
  if (options.priors.empty()) return data.shares();
  Eigen::VectorXd priors = Eigen::VectorXd::Zero(data.size());
  for (const auto& [name, prior] : options.priors) {
    if (!(prior > 0 && std::isfinite(prior)))
      throw Error{
          concat("the prior of '", name, "' is ", prior, "; it must be positive and finite")};
    priors[index_of(name, data.models(), "model")] = prior;
  }
  for (Index m = 0; m < data.size(); ++m) {
    if (priors[m] > 0) continue;
    throw Error{
        concat("the model '", data.models()[m], "' has no prior; give one for each, or none")};
  }
  priors /= priors.maxCoeff();
  constexpr double least_ratio = 1e-100;  // Squares of weights must not underflow.
  if (priors.minCoeff() < least_ratio)
    throw Error{"the priors differ by a factor of over 1e100; leave the unlikely model out"};
  return priors / priors.sum();
}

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

/// One observation a row. A vector is one observation.
template <Values V>
Eigen::MatrixXd to_observations(const V& observed) {
  if constexpr (EigenNumbers<V>) {
    if constexpr (!V::IsVectorAtCompileTime) return observed.template cast<double>();
  }
  return to_vector(observed).transpose();
}

}  // namespace detail

/// Learns once to tell the models of a table apart, and then answers for any observations. It is
/// const after that, and copies share the fit.
class ModelChooser {
 public:
  /// Picks the method, recalibrates it and checks it on held-out rows. Throws an Error unless there
  /// are at least two models with five usable rows each, or if the options do not suit them.
  explicit ModelChooser(const ModelTable& table, const ModelChoiceOptions& options = {})
      : fit_{std::make_shared<const Fit>(table, detail::checked_choice_options(options))} {}

  /// `observed` has one finite value for each of the table's summaries, or is a matrix with one
  /// such row for each observation. Throws an Error otherwise, or if nothing lies within a fixed
  /// radius.
  template <Values V = std::initializer_list<double>>
  ModelChoice choose(const V& observed) const {
    return fit_->answer_all(detail::to_observations(observed));
  }

 private:
  class Fit {
   public:
    Fit(const ModelTable& table, const ModelChoiceOptions& options)
        : options_{options}, data_{table, options.seed} {
      common_.models = data_.models();
      common_.summaries =
          detail::names_at(data_.table().summary_names(), data_.screening().summaries);
      common_.asked_to_recalibrate = options.recalibrate;
      common_.priors = detail::model_priors(data_, options);
      const detail::ChosenClassifier chosen = detail::ClassifierContest{data_, options}.run();
      classify_ = chosen.classify;
      common_.method_scores = chosen.scores;
      common_.method = chosen.scores[chosen.position].method;
      recalibrate_and_check(chosen.held_out);
      for (Index m = 0; m < data_.size(); ++m) {
        common_.rows.push_back(std::ssize(data_.rows_of(m)));
        fit_tests_.emplace_back(data_.table(), data_.rows_of(m), data_.screening().summaries,
                                options.seed, options.threads);
      }
      common_.settings = settings(chosen.scores[chosen.position]);
      common_.warnings =
          detail::joined(data_.screening().warnings, detail::warnings_about_models(common_));
    }

    ModelChoice answer_all(const Eigen::MatrixXd& observations) const {
      if (observations.rows() == 0) throw Error{"there is no observation to answer for"};
      ModelChoice choice = common_;
      choice.observations.resize(observations.rows());
      std::vector<std::vector<Warning>> doubts(observations.rows());
      const auto label = [&](Index i) {
        return observations.rows() > 1 ? detail::concat("Observation ", i + 1, ": ") : "";
      };
      const detail::Schedule schedule{options_.threads, 1, options_.progress, "answering"};
      detail::parallel_for(observations.rows(), schedule, [&](Index i, Index, int) {
        try {
          const Eigen::VectorXd observed = observations.row(i);
          doubts[i] = data_.screening().contradictions(observed).warnings();
          choice.observations[i] = answer(observed);
        } catch (const Error& error) {
          throw Error{label(i) + error.what()};
        }
      });
      choice.warnings = detail::joined(choice.warnings, detail::warnings_about_fit(choice));
      const std::size_t most_warnings = choice.warnings.size() + 5;  // The rest would say the same.
      for (Index i = 0; i < observations.rows() && choice.warnings.size() < most_warnings; ++i) {
        for (const Warning& doubt : doubts[i])
          choice.warnings.push_back({doubt.code, label(i) + doubt.message, doubt.advice});
      }
      return choice;
    }

   private:
    void recalibrate_and_check(const Eigen::MatrixXd& held_out) {
      common_.check_before = detail::check_classifier(data_.held_out(held_out, common_.priors));
      common_.check = common_.check_before;
      if (!options_.recalibrate) return;
      const detail::HeldOutPredictions rows = data_.held_out(held_out);
      common_.correction_kept = correction_.emplace(rows).kept();
      if (common_.correction_kept == 0) return;
      common_.check = detail::check_classifier(
          data_.held_out(detail::corrected_out_of_sample(rows), common_.priors));
    }

    std::vector<Setting> settings(const MethodScore& chosen) const {
      std::vector<Setting> list{{"method asked for", options_.method}, {"method", chosen.method}};
      if (!chosen.bandwidth.empty()) {
        list.push_back({"bandwidth", chosen.bandwidth});
        list.push_back({"kernel", options_.kernel.value_or(
                                      chosen.method == "rejection" ? "uniform" : "epanechnikov")});
      }
      const std::vector<std::string>& summaries = common_.summaries;
      list.insert(list.end(), {{"summaries", detail::listed(summaries, summaries.size())},
                               {"priors", options_.priors.empty() ? "the table's shares" : "given"},
                               {"recalibration", options_.recalibrate ? "on" : "off"},
                               {"seed", std::to_string(options_.seed)}});
      return list;
    }

    ModelProbabilities answer(const Eigen::VectorXd& observed) const {
      const detail::ModelEvidence raw = classify_(observed);
      const detail::ModelEvidence evidence = correction_ ? (*correction_)(raw) : raw;
      if (!evidence.scores.allFinite() || !evidence.covariance.allFinite())
        throw Error{"the observation lies too far from every simulation to be classified"};
      ModelProbabilities result;
      result.uncalibrated = detail::model_posterior(raw.scores, common_.priors, raw.unseen);
      result.probabilities = correction_ ? detail::model_posterior(evidence.scores, common_.priors)
                                         : result.uncalibrated;
      result.standard_errors = detail::probability_errors(evidence, common_.priors);
      constexpr double least_log_evidence = -700;  // Keeps every Bayes factor finite.
      result.log_evidence =
          (evidence.scores.array() - evidence.scores.maxCoeff()).max(least_log_evidence);
      result.probabilities.maxCoeff(&result.best);
      for (const detail::FitTest& test : fit_tests_)
        result.goodness_of_fit.push_back(test(observed));
      return result;
    }

    ModelChoiceOptions options_;
    detail::LabelledRows data_;
    std::function<detail::ModelEvidence(const Eigen::VectorXd&)> classify_;
    std::optional<detail::ProbabilityCorrection> correction_;
    std::vector<detail::FitTest> fit_tests_;
    ModelChoice common_;  ///< All of a result that does not depend on the observations.
  };

  std::shared_ptr<const Fit> fit_;
};

/// The whole of `recal choose`: the posterior probabilities of the table's models, recalibrated and
/// checked on held-out rows. Arguments and errors are those of ModelChooser and its `choose`.
template <Values V = std::initializer_list<double>>
ModelChoice choose_model(const ModelTable& table, const V& observed,
                         const ModelChoiceOptions& options = {}) {
  const Eigen::MatrixXd observations = detail::to_observations(observed);
  // A mistake in the observation is reported before any time is spent on the fit.
  if (observations.rows() == 1) detail::check_observation(table.table, observations.transpose());
  return ModelChooser{table, options}.choose(observations);
}

/// The same for several models, which share `options.simulations` equally, or for one table each.
template <Values V = std::initializer_list<double>>
ModelChoice choose_model(const std::vector<Candidate>& candidates, const V& observed,
                         const ModelChoiceOptions& options = {}) {
  const Index rows = options.simulations / std::max<Index>(1, std::ssize(candidates));
  const SimulateOptions how{
      .seed = options.seed, .threads = options.threads, .progress = options.progress};
  return choose_model(join_models(candidates, rows, how), observed, options);
}

}  // namespace recal
