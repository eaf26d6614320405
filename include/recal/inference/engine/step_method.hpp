#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <recal/diagnostics/step_fit_test.hpp>
#include <recal/inference/engine/from_mixture.hpp>
#include <recal/inference/engine/sampling.hpp>
#include <recal/learnt/likelihood/posterior.hpp>
#include <recal/learnt/steps/observation.hpp>
#include <recal/learnt/steps/training.hpp>
#include <recal/table/raw/whole_sets.hpp>

namespace recal::detail {

/// Warns where the noise of learning is much of a posterior. Its variance falls at best in
/// proportion to the simulations.
inline std::vector<Warning> learning_noise_warnings(const Eigen::ArrayXd& shares,
                                                    const std::vector<std::string>& parameters) {
  constexpr double largest_share = 1.0 / 3;
  constexpr double harmless_odds = 0.25;
  std::vector<Index> noisy = all_indices(shares.size());
  std::erase_if(noisy, [&](Index j) { return shares[j] <= largest_share; });
  if (noisy.empty()) return {};
  const double worst = std::min(shares.maxCoeff(), 0.99);
  return {
      {"more-simulations",
       concat("For so much data the simulations are too few. The noise of learning is up to ",
              as_percentage(worst), " of the posterior variance of ",
              listed(names_at(parameters, noisy)), '.'),
       concat("The intervals were widened to allow for it. To make it small, simulate at least ",
              std::lround(worst / (1 - worst) / harmless_odds),
              " times as many, or only near this posterior.")}};
}

/// A likelihood of series or trials, learnt step by step. As with LikelihoodMethod, its posterior
/// is sampled for each data set, and it is recalibrated on the test rows alone.
struct StepMethod {
  static constexpr InferenceMethod name = InferenceMethod::steps;

  /// All that the sampler needs of the parameters.
  struct Parameters {
    std::vector<std::string> names;
    PriorDensity prior;
    NormalMixture start;
    PriorChange change;
    /// Of the parameters themselves, in which a model tends to be simplest.
    ParameterInputs inputs;

    /// It refers to this object.
    StepPrior for_sampler() const {
      return {start, [this](const Eigen::MatrixXd& coordinates) -> StepPoints {
                const ParameterPoints points = prior.at_coordinates(coordinates);
                return {inputs.as_matrix(change.coordinates.parameters_of_rows(points.values)),
                        prior.log_densities(points) + change.log_factors(points.values)};
              }};
    }
  };

  std::shared_ptr<const StepLikelihood> likelihood;
  std::shared_ptr<const Parameters> parameters;
  std::uint64_t seed;
  Index rows_used;

  static bool suits(const TrainingData& data) { return data.screening.layout.is_raw(); }

  static StepMethod fit(const TrainingData& data, const Partition& rows, Index members = 4) {
    constexpr Index enough_rows = 32'768;
    if (!suits(data))
      throw Error{"the method steps is for series or trials; say which columns those are"};
    const Eigen::MatrixXd points =
        pick_rows(data.table().parameters(), rows.training.first(enough_rows).rows);
    const PriorDensity prior = prior_of(data, rows.training);
    StepMethod method{
        .likelihood = {},
        .parameters = std::make_shared<const Parameters>(Parameters{
            .names = data.table().parameter_names(),
            .prior = prior,
            .start = prior.covering(points),
            .change = {data.coordinates, data.regions},
            .inputs = ParameterInputs::fitted(data.coordinates.parameters_of_rows(points))}),
        .seed = data.options.seed,
        .rows_used =
            step_examples(rows.training, data.screening.layout).size() + rows.held_out.size()};
    return method.with(method.trainer(data, rows.training).learn(members));
  }

  /// Nothing is left to do: an observation with gaps needs this method even if another is better.
  StepMethod continued(const TrainingData& /*data*/, const Partition& /*rows*/) const {
    return *this;
  }

  StepMethod refit(const TrainingData& data, const Split& rows) const {
    return with(trainer(data, rows).retrained(*likelihood));
  }

  /// Each of the first two members has half of the rows.
  std::pair<StepMethod, StepMethod> on_all_and_half(const TrainingData& /*data*/,
                                                    const Partition& /*rows*/) const {
    return {with(likelihood->with_members(2)), with(likelihood->with_members(1))};
  }

  /// `draws` come from the new prior, and show the sampler where to start.
  StepMethod under(const NewPrior& prior, const WeightedSample& draws) const {
    Parameters moved = *parameters;
    moved.start = start_under(draws, moved.prior, moved.start, moved.change.coordinates, seed);
    moved.change.new_prior = prior;
    return {likelihood, std::make_shared<const Parameters>(std::move(moved)), seed, rows_used};
  }

  /// A missing value is NaN.
  Posterior posterior(const Dataset& data) const {
    const bool is_observation = data.row_number == 0;
    if (is_observation) require_possible_values(*likelihood, data.summaries);
    const StepEvaluator evaluator{*likelihood, data.summaries};
    const StepPrior prior = parameters->for_sampler();
    Rng rng = rng_for("sampler", seed, stream_of(data.summaries));
    const ImportanceSample sample =
        sample_steps(evaluator, likelihood->member_count(), prior, is_observation, rng);
    const auto [mixture, noise_shares] = widened(sample, rng);
    Posterior found =
        with_discrete_margins(posterior_of({parameters->prior.scales(), mixture}), sample, rng);
    found.noise_share = noise_shares.maxCoeff();
    if (!sample.has_converged) found.warnings.push_back(unconverged_warning());
    if (!is_observation) return found;
    found.goodness_of_fit = fit_of_steps(*likelihood, evaluator, best_inputs(sample, prior), rng);
    found.warnings = joined(std::move(found.warnings),
                            influence_warnings(*likelihood, data.summaries, prior, sample, rng),
                            learning_noise_warnings(noise_shares, parameters->names));
    return found;
  }

  static RankedRows ranks(const TrainingData& /*data*/, const Partition& /*rows*/) { return {}; }

  MethodFacts facts(const TrainingData& data) const {
    constexpr Index few_values = 100'000;  // Further fits for cross-validation are then quick.
    const ReferenceTable& table = data.table();
    const Index wanted = table.size() * table.summary_count() <= few_values
                             ? tests_of_a_learnt_method(data)
                             : data.screening.draw_count() / test_folds;
    return {.name = name,
            .rows_used = rows_used,
            .test_count = std::min(wanted, affordable_tests(table.summary_count())),
            .variance_inflation = 4,
            .is_slow = true,
            .settings = likelihood->settings()};
  }

 private:
  StepTrainer trainer(const TrainingData& data, const Split& rows) const {
    const auto inputs_of = [&](const std::vector<Index>& some) -> Eigen::MatrixXf {
      return parameters->inputs
          .as_matrix(
              data.coordinates.parameters_of_rows(pick_rows(data.table().parameters(), some)))
          .transpose();
    };
    return {data.screening, rows, inputs_of, seed, data.schedule("learning the steps")};
  }

  /// A mixture of normals would spill from a discrete value into its neighbours, so such a margin
  /// comes from the sample itself.
  Posterior with_discrete_margins(Posterior posterior, const ImportanceSample& sample,
                                  Rng& rng) const {
    constexpr Index points = 1000;
    std::map<Index, std::pair<MarginTable, Bounds>> tables;
    for (Index j = 0; j < sample.points.cols(); ++j) {
      if (!parameters->prior.scale(j).is_dequantised()) continue;
      const std::vector<double> sorted =
          sorted_values(&sample.points(0, j), resampled(sample.weights, points, rng));
      tables.emplace(j, std::pair{MarginTable{sorted}, Bounds{sorted.front(), sorted.back()}});
    }
    if (tables.empty()) return posterior;
    posterior.quantile = [tables, own = parameters, others = posterior.quantile](Index j,
                                                                                 double score) {
      if (!tables.contains(j)) return others(j, score);
      const auto& [table, range] = tables.at(j);
      return own->prior.scale(j).value(std::clamp(table.value(score), range.lower, range.upper));
    };
    return posterior;
  }

  StepMethod with(StepLikelihood other) const {
    return {std::make_shared<const StepLikelihood>(std::move(other)), parameters, seed, rows_used};
  }
};

}  // namespace recal::detail
