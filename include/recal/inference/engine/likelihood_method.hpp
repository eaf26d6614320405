#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/sampling.hpp>
#include <recal/learnt/likelihood/determinism.hpp>
#include <recal/learnt/likelihood/posterior.hpp>
#include <recal/learnt/margin_table.hpp>

namespace recal::detail {

/// The training rows, and while those are few, the latest of the simulations that rounds have left
/// outside their region. A likelihood does not depend on how the parameters were drawn.
inline std::pair<Screening, Split> with_rows_outside(const TrainingData& data,
                                                     const Split& training) {
  // With more, distant rows only take up the networks' capacity.
  constexpr Index ample_rows = 3000;
  const Index added =
      data.outside ? std::min(data.outside->table.size(), ample_rows - training.size()) : 0;
  if (added <= 0) return {data.screening, training};
  Eigen::MatrixXd parameters = pick_rows(data.table().parameters(), training.rows);
  Eigen::MatrixXd summaries = pick_rows(data.table().summaries(), training.rows);
  append_rows(parameters,
              Eigen::MatrixXd{data.outside.value().table.parameters().bottomRows(added)});
  append_rows(summaries, Eigen::MatrixXd{data.outside.value().table.summaries().bottomRows(added)});
  const Screening all = screen({std::move(parameters), std::move(summaries)});
  return {all, split_at_random(all, data.options.seed)};
}

/// A learnt likelihood, whose posterior is sampled for each data set: the paper's Algorithm 2, with
/// the auxiliary model learnt. Each rank costs a run of the sampler, so it is recalibrated on the
/// test rows alone.
struct LikelihoodMethod {
  static constexpr InferenceMethod name = InferenceMethod::likelihood;

  std::shared_ptr<const LikelihoodFit> learnt;
  std::shared_ptr<const PriorChange> change;
  std::uint64_t seed;
  Index rows_used;
  std::vector<Index> unresolved;  ///< See `unresolved_summaries`.

  /// A long series would take it far longer than the steps do.
  static bool suits(const TrainingData& data) {
    constexpr Index most_steps = 40;
    return has_draws_to_learn(data) && data.screening.layout.steps() <= most_steps;
  }

  static LikelihoodMethod fit(const TrainingData& data, const Partition& rows) {
    if (!has_draws_to_learn(data)) require_draws_to_learn(data.screening);
    return from_rows(data, rows);
  }

  /// The same from however few rows.
  static LikelihoodMethod from_rows(const TrainingData& data, const Partition& rows) {
    const EnsembleOptions options = data.learning_options();
    const auto [examples, split] = with_rows_outside(data, rows.training);
    LikelihoodFit found = learn_likelihood(examples, split, prior_of(data, rows.training), options);
    if (data.outside) found.start = found.prior.covering(data.table().parameters());
    const auto learnt = std::make_shared<const LikelihoodFit>(std::move(found));
    return {
        .learnt = learnt,
        .change = std::make_shared<const PriorChange>(PriorChange{data.coordinates, data.regions}),
        .seed = options.seed,
        .rows_used = network_examples(rows.training).size() + rows.held_out.size(),
        .unresolved = unresolved_summaries(learnt->likelihood, data.table(), rows.training)};
  }

  /// Nothing is left to do: missing values need this method even if another is better.
  LikelihoodMethod continued(const TrainingData& /*data*/, const Partition& /*rows*/) const {
    return *this;
  }

  LikelihoodMethod refit(const TrainingData& data, const Split& rows) const {
    const auto [examples, split] = with_rows_outside(data, rows);
    LikelihoodFit other = learnt->retrained({examples.table, split, data.learning_options()});
    if (!data.prior_rows) {
      other.prior = prior_of(data, rows);
      other.prior.is_non_centred = learnt->prior.is_non_centred;
      other.start = other.prior.covering(pick_rows(data.table().parameters(), rows.rows));
    }
    return with(std::move(other));
  }

  /// One member stands in for the pool.
  std::pair<LikelihoodMethod, LikelihoodMethod> on_all_and_half(const TrainingData& /*data*/,
                                                                const Partition& /*rows*/) const {
    return {with(learnt->with(learnt->likelihood.density.members.at(1))),
            with(learnt->with(learnt->on_half_the_rows))};
  }

  /// `draws` come from the new prior, and show the sampler where to start.
  LikelihoodMethod under(const NewPrior& prior, const WeightedSample& draws) const {
    LikelihoodFit moved = *learnt;
    moved.start = start_under(draws, learnt->prior, learnt->start, change->coordinates, seed);
    LikelihoodMethod other = with(std::move(moved));
    other.change = std::make_shared<const PriorChange>(
        PriorChange{change->coordinates, change->regions, prior});
    return other;
  }

  /// A missing summary is NaN.
  Posterior posterior(const Dataset& data) const {
    const LikelihoodTarget target{learnt, change, data.summaries};
    const auto sample = std::make_shared<const TargetSample>(
        target.sample(data.row_number == 0, rng_for("sampler", seed, stream_of(data.summaries))));
    const Eigen::MatrixXd points = learnt->prior.at_coordinates(sample->particles.points).targets;
    const auto tables = std::make_shared<std::vector<MarginTable>>();
    for (Index j = 0; j < points.cols(); ++j)
      tables->emplace_back(sorted_values(&points(0, j), all_indices(points.rows())));
    const auto draw = [=, moves_on = data.row_number == 0](Index count, Rng& rng) {
      CopulaSample copula{
          .scores =
              target.fit->prior
                  .at_coordinates(moves_on ? sample->draws(target.of_coordinates(), count, rng)
                                           : sample->particles.chosen(count, rng).points)
                  .targets,
          .weights = Eigen::VectorXd::Ones(count)};
      for (Index j = 0; j < copula.scores.cols(); ++j) {
        for (double& value : copula.scores.col(j)) value = (*tables)[j].score(value);
      }
      return copula;
    };
    Posterior found{
        .quantile =
            [tables, own = learnt](Index j, double score) {
              return own->prior.scale(j).value((*tables)[j].value(score));
            },
        .draw = draw,
        // An answer keeps this function, and must not keep the particles with it.
        .log_density =
            [target, evidence = sample->log_evidence,
             scored = data.row_number != 0 ? sample : nullptr](const Eigen::MatrixXd& values) {
              Eigen::ArrayXd logs = target.at_values(values) - evidence;
              if (scored) logs -= target.shortfall_of(*scored, values);
              return logs;
            }};
    if (!sample->has_converged) found.warnings.push_back(unconverged_warning());
    return found;
  }

  static RankedRows ranks(const TrainingData& /*data*/, const Partition& /*rows*/) { return {}; }

  MethodFacts facts(const TrainingData& data) const {
    constexpr Index most_tests = 300;
    return {.name = name,
            .rows_used = rows_used,
            .test_count = std::min(most_tests, tests_of_a_learnt_method(data)),
            .variance_inflation = 4,
            .is_slow = true,
            .lacks_density = 2 * unresolved.size() > learnt->likelihood.scales.size(),
            .settings = learnt->settings(data.table().summary_names()),
            .warnings = noise_warnings(data.table().summary_names())};
  }

 private:
  std::vector<Warning> noise_warnings(const std::vector<std::string>& summaries) const {
    if (unresolved.empty()) return {};
    return {
        {"noise-unresolved",
         concat("One or more of these summaries have no noise, or less than the learnt "
                "likelihood's own error: ",
                listed(names_at(summaries, unresolved)), '.'),
         "Its intervals are right on average, but too wide for some observations and too narrow "
         "for others. Compare with the method 'network'."}};
  }

  LikelihoodMethod with(LikelihoodFit other) const {
    LikelihoodMethod method = *this;
    method.learnt = std::make_shared<const LikelihoodFit>(std::move(other));
    return method;
  }
};

}  // namespace recal::detail
