#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

#include <recal/diagnostics/step_fit_test.hpp>
#include <recal/inference/model_choice/labelled_rows.hpp>
#include <recal/learnt/likelihood/parameter_inputs.hpp>
#include <recal/learnt/steps/observation.hpp>
#include <recal/learnt/steps/training.hpp>
#include <recal/table/raw/data_sets.hpp>

namespace recal::detail {

/// One model's prior, as its parameters' margins and a mixture of their normal scores.
struct ModelPrior {
  std::vector<Index> columns{};               ///< Of ModelTable::parameters.
  std::vector<std::vector<double>> sorted{};  ///< Some draws of each.
  NormalMixture scores{};                     ///< Of one unused value, if there are no parameters.
  ParameterInputs inputs{};

  /// `values` has a row for each of the model's simulations, and NaN for what it lacks. A column
  /// that is mostly NaN is another model's.
  static ModelPrior of(const Eigen::MatrixXd& values, const Eigen::VectorXd& row_weights, Rng rng) {
    ModelPrior prior{.columns = all_indices(values.cols())};
    std::erase_if(prior.columns, [&](Index j) {
      const Eigen::ArrayXd own = values.col(j);
      return 2 * own.isFinite().count() < own.size() ||
             own.isFinite().select(own, infinity).minCoeff() ==
                 own.isFinite().select(own, -infinity).maxCoeff();
    });
    std::vector<Index> whole = all_indices(values.rows());
    std::erase_if(whole, [&](Index i) { return !values(i, prior.columns).allFinite(); });
    if (whole.empty()) throw Error{"no row of a model has all of its parameters"};
    const Eigen::MatrixXd own = values(whole, prior.columns);
    const Eigen::VectorXd weights = pick_rows(row_weights, whole);
    Eigen::MatrixXd points = Eigen::MatrixXd::NullaryExpr(
        own.rows(), std::max<Index>(1, own.cols()), [&] { return standard_normal(rng); });
    for (Index j = 0; j < own.cols(); ++j) {
      const std::vector<double>& draws =
          prior.sorted.emplace_back(sorted_values(&own(0, j), all_indices(own.rows())));
      for (Index i = 0; i < own.rows(); ++i) {
        const auto [first, last] = std::equal_range(draws.begin(), draws.end(), own(i, j));
        const double rank = static_cast<double>(first - draws.begin()) +
                            rng.uniform() * static_cast<double>(last - first);
        points(i, j) = normal_score(logit(rank / static_cast<double>(draws.size())));
      }
    }
    prior.scores = fit_mixture(points, weights / weights.sum(),
                               {.most_components = 8, .steps = 20, .penalty = 4}, rng);
    prior.inputs = ParameterInputs::fitted(own);
    return prior;
  }

  /// The parameters at points that are rows.
  Eigen::MatrixXd values_at(const Eigen::MatrixXd& points) const {
    return Eigen::MatrixXd::NullaryExpr(points.rows(), std::ssize(sorted), [&](Index i, Index j) {
      return at_level(sorted[j], normal_cdf(points(i, j)));
    });
  }
};

/// What a StepClassifier says of one data set.
struct StepEvidence {
  ModelEvidence evidence;
  std::vector<GoodnessOfFit> goodness_of_fit{};  ///< For a real observation.
};

/// Model choice by the evidence under a StepLikelihood. One likelihood serves all models, and is
/// told which it is, so that its errors partly cancel in a Bayes factor.
struct StepClassifier {
  std::vector<ModelPrior> priors{};
  Eigen::VectorXd offsets{};  ///< A model that often fails is that much less likely.
  StepLikelihood likelihood{};
  std::uint64_t seed = 0;

  /// For sets of a model's parameters that are rows: its indicator, and a place for each model's
  /// inputs.
  Eigen::MatrixXf inputs_of(Index model, const Eigen::MatrixXd& values) const {
    std::vector<Index> starts{std::ssize(priors)};
    for (const ModelPrior& prior : priors) starts.push_back(starts.back() + prior.inputs.size());
    Eigen::MatrixXf inputs = Eigen::MatrixXf::Zero(values.rows(), starts.back());
    inputs.col(model).setOnes();
    inputs.middleCols(starts[model], priors[model].inputs.size()) =
        priors[model].inputs.as_matrix(values);
    return inputs;
  }

  StepEvidence operator()(const Eigen::VectorXd& data, bool is_observation) const {
    if (is_observation) require_possible_values(likelihood, data);
    const Index members = likelihood.member_count();
    const StepEvaluator evaluator{likelihood, data};
    Eigen::VectorXd scores = offsets;
    Eigen::MatrixXd deviations(members, scores.size());  // Of each member's log evidence.
    std::vector<GoodnessOfFit> fits;
    for (Index m = 0; m < scores.size(); ++m) {
      const StepPrior prior{priors[m].scores, [&](const Eigen::MatrixXd& points) -> StepPoints {
                              return {inputs_of(m, priors[m].values_at(points)),
                                      priors[m].scores.log_densities(points)};
                            }};
      Rng rng = rng_for("evidence", seed, hash_with(stream_of(data), static_cast<double>(m)));
      const ImportanceSample sample = sample_steps(evaluator, members, prior, is_observation, rng);
      scores[m] += sample.log_evidence;
      for (Index k = 0; k < members; ++k)
        deviations(k, m) =
            (sample.weights > 0).select(sample.weights * sample.values.col(1 + k), 0).sum();
      if (is_observation)
        fits.push_back(fit_of_steps(likelihood, evaluator, best_inputs(sample, prior), rng));
    }
    return {allowing_for_noise(scores, deviations), std::move(fits)};
  }

 private:
  /// Averaging a probability over a normal error of its log-odds about divides those by
  /// sqrt(1 + pi variance / 8). See `widened` for why the members' spread measures that error.
  static ModelEvidence allowing_for_noise(Eigen::VectorXd scores, Eigen::MatrixXd deviations) {
    Index best = 0;
    scores.array() -= scores.maxCoeff(&best);
    deviations.colwise() -= deviations.col(best).eval();
    deviations /= std::sqrt(static_cast<double>(deviations.rows() - 1));
    for (Index m = 0; m < scores.size(); ++m) {
      const double factor =
          1 / std::sqrt(1 + std::numbers::pi / 8 * deviations.col(m).squaredNorm());
      scores[m] *= factor;
      deviations.col(m) *= factor;
    }
    return {scores, deviations.transpose().lazyProduct(deviations)};
  }
};

/// `parameters` are those of the ModelTable.
inline StepClassifier train_step_classifier(const LabelledRows& data,
                                            const Eigen::MatrixXd& parameters,
                                            const Split& training, std::uint64_t seed,
                                            const Schedule& schedule) {
  constexpr Index enough_draws = 10'000;
  constexpr Index members = 4;
  const ReferenceTable& table = data.table();
  const auto parameters_of = [&](std::vector<Index> rows) -> Eigen::MatrixXd {
    for (Index& row : rows) row = position_among_all(table, row);
    return parameters.size() > 0 ? pick_rows(parameters, rows) : Eigen::MatrixXd(rows.size(), 0);
  };
  StepClassifier classifier{.offsets = data.success().array().log(), .seed = seed};
  for (Index m = 0; m < data.size(); ++m) {
    const std::vector<Index> rows =
        choose_at_random(data.one_a_draw(data.rows_of(m)), enough_draws, rng_for("prior", seed, m));
    classifier.priors.push_back(
        ModelPrior::of(parameters_of(rows), weights_at(table, rows), rng_for("scores", seed, m)));
  }
  Split complete;  // The training rows that have all of their model's parameters.
  for (Index i = 0; i < training.size(); ++i) {
    const Index row = training.rows[i];
    const std::vector<Index>& own = classifier.priors[data.label(row)].columns;
    const auto is_known = [&](Index j) {
      return std::isfinite(parameters(position_among_all(table, row), j));
    };
    if (!std::all_of(own.begin(), own.end(), is_known)) continue;
    complete.rows.push_back(row);
    complete.blocks.push_back(training.blocks[i]);
  }
  const auto inputs_of = [&](const std::vector<Index>& rows) {
    const Eigen::MatrixXd values = parameters_of(rows);
    Eigen::MatrixXf inputs;
    for (Index m = 0; m < data.size(); ++m) {
      std::vector<Index> own = all_indices(std::ssize(rows));
      std::erase_if(own, [&](Index i) { return data.label(rows[i]) != m; });
      const Eigen::MatrixXf part =
          classifier.inputs_of(m, values(own, classifier.priors[m].columns));
      inputs.conservativeResize(part.cols(), values.rows());
      inputs(Eigen::indexing::all, own) = part.transpose();
    }
    return inputs;
  };
  classifier.likelihood =
      StepTrainer{data.screening(), complete, inputs_of, seed, schedule}.learn(members);
  return classifier;
}

}  // namespace recal::detail
