#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/recalibrator/many_datasets.hpp>
#include <recal/abc/recalibrator/recalibrator.hpp>
#include <recal/diagnostics/coverage.hpp>
#include <recal/diagnostics/joint_calibration.hpp>
#include <recal/posterior/scores.hpp>

namespace recal {

/// The choices of `validate`.
struct ValidationOptions {
  Index test_rows = 200;  ///< At least 2. At most a fifth of the table is held out.
  double level = 0.9;     ///< Of the central intervals whose coverage is measured; in (0, 1).
};

/// One parameter's scores on the held-out rows. CRPS, the continuous ranked probability score, is
/// in the parameter's units; lower is better.
struct ValidationScores {
  std::string name{};          ///< The parameter's name.
  Estimate coverage_before{};  ///< How often the approximation's interval held the true value.
  Estimate coverage_after{};   ///< The same for the recalibrated posterior.
  Estimate crps_before{};      ///< The approximation's CRPS.
  Estimate crps_after{};       ///< The recalibrated posterior's CRPS.
  Estimate crps_change{};  ///< After minus before, paired by row, so far more precise than either.
};

/// What `validate` found.
struct Validation {
  double level = 0;                  ///< The nominal level of the intervals.
  std::vector<Index> row_numbers{};  ///< The numbers of the held-out rows that were scored.
  std::vector<ValidationScores> parameters{};  ///< The scores, in the table's order of parameters.
  std::vector<Warning> warnings{};  ///< Reasons why the scores may flatter the approximation.
  /// The test of the joint recalibrated posteriors. Recalibration mends only their margins.
  JointCalibration joint{};
};

namespace detail {

inline constexpr Index scores_per_parameter = 5;

/// For each parameter: covered before, covered after, CRPS before, CRPS after, and its change.
inline std::vector<double> score_row(const Recalibration& result, const ReferenceTable& table,
                                     Index index, double level) {
  std::vector<double> scores;
  for (Index j = 0; j < table.parameter_count(); ++j) {
    const double truth = table.parameters()(index, j);
    const auto covered = [&](const WeightedQuantiles& quantile) {
      return truth >= quantile((1 - level) / 2) && truth <= quantile((1 + level) / 2) ? 1.0 : 0.0;
    };
    const WeightedQuantiles before = quantiles_of(result.uncalibrated(), j);
    const WeightedQuantiles after = quantiles_of(result.posterior(), j);
    scores.insert(scores.end(), {covered(before), covered(after), crps(before, truth),
                                 crps(after, truth), crps(after, truth) - crps(before, truth)});
  }
  return scores;
}

/// Averages the test rows' scores. A row that could not be sampled or fitted has none. Each
/// row's joint ranks follow those of `score_row`.
inline Validation average_scores(const ReferenceTable& table, const std::vector<Index>& held_out,
                                 const std::vector<std::vector<double>>& scores, double level,
                                 std::vector<Warning> warnings) {
  std::vector<Index> scored;
  Eigen::MatrixXd values(held_out.size(),
                         scores_per_parameter * table.parameter_count() + JointRanker::references);
  for (std::size_t i = 0; i < held_out.size(); ++i) {
    if (scores[i].empty()) continue;
    for (Index c = 0; c < values.cols(); ++c) values(std::ssize(scored), c) = scores[i][c];
    scored.push_back(held_out[i]);
  }
  if (scored.size() < 2)
    throw Error{"the approximation could be fitted to fewer than two held-out rows"};
  const Eigen::VectorXd weights = weights_at(table, scored);
  const auto estimate = [&](Index c) {
    return mean_of(values.col(c).head(weights.size()), weights);
  };
  Validation validation{level, row_numbers_at(table, scored), {}, std::move(warnings)};
  for (Index j = 0; j < table.parameter_count(); ++j) {
    validation.parameters.push_back(
        {table.parameter_names()[j], estimate(scores_per_parameter * j),
         estimate(scores_per_parameter * j + 1), estimate(scores_per_parameter * j + 2),
         estimate(scores_per_parameter * j + 3), estimate(scores_per_parameter * j + 4)});
  }
  validation.joint =
      joint_calibration_of(values.topRightCorner(weights.size(), JointRanker::references), weights);
  return validation;
}

/// One in five of the rows nearest the observation: taking them all would leave a hole there.
inline std::vector<Index> rows_to_hold_out(const RejectionSampler& sampler,
                                           const Eigen::VectorXd& observed,
                                           const ValidationOptions& options, std::uint64_t seed) {
  require_test_rows(options.test_rows);
  if (!(options.level > 0 && options.level < 1))
    throw Error{concat("level is ", options.level, "; it must lie in (0, 1)")};
  const Index count = std::min(options.test_rows, sampler.table().size() / 5);
  if (count < 2) throw Error{"validation needs a table of at least 10 usable rows"};
  const Procedure& procedure = procedure_of(sampler);
  return procedure.facts->screening.choose_by_group(procedure.nearest_rows(observed, 5 * count),
                                                    count, rng_for("validation", seed, 0));
}

/// The approximation as it would be had the test rows never been simulated, as far as it allows.
template <Approximation A>
A retrained(const A& approximation, Training training, const ReferenceTable& rest) {
  if constexpr (Retrainable<A>) {
    if (training != Training::independent) return approximation.with_table(rest);
  }
  return approximation;
}

/// Warns that the scores may flatter an approximation that could not be retrained.
inline std::vector<Warning> training_warnings(Training training) {
  if (training == Training::independent || training == Training::held_out) return {};
  return {{"training-rows",
           concat("The approximation ", training == Training::unknown ? "may have been" : "was",
                  " trained on the test rows, and cannot be retrained without them. Its scores, "
                  "before and after, can then be far better than on new data."),
           "If it learns from this table, build it with recal::CrossFitted or give it "
           "with_table(). If it does not, declare Training::independent."}};
}

}  // namespace detail

/// Shows whether recalibration helps. Simulations near the observation are removed from the table;
/// each is then treated as an observation, sampled by `sampler`, recalibrated, and scored against
/// its true parameters. Seed, threads and progress are the recalibrator's. Throws an Error if an
/// option is out of range, or too few rows remain for the sampler.
template <Approximation A, Values V = std::initializer_list<double>>
Validation validate(const Recalibrator<A>& recalibrator, const RejectionSampler& sampler,
                    const V& observed, const ValidationOptions& options = {}) {
  const RecalibratorOptions& settings = recalibrator.options();
  const ReferenceTable& table = sampler.table();
  const std::vector<Index> held_out =
      detail::rows_to_hold_out(sampler, detail::to_vector(observed), options, settings.seed);
  const detail::Screening& screening = detail::procedure_of(sampler).facts->screening;
  const ReferenceTable rest =
      table.without(detail::row_numbers_at(table, screening.with_replicates(held_out)));
  const Training training = detail::training_of(recalibrator.approximation(), table);
  const auto fitted = [&] {
    try {
      return std::pair{sampler.with_table(rest),
                       detail::retrained(recalibrator.approximation(), training, rest)};
    } catch (const Error& error) {
      throw Error{detail::concat("with ", held_out.size(), " rows held out for validation, ",
                                 error.what())};
    }
  }();

  const RowsToPlace rows{.table = table, .indices = held_out, .seed = settings.seed};
  std::vector<Dataset> tests(held_out.size());
  for (Index i = 0; i < rows.size(); ++i) tests[i] = rows.dataset(i);
  std::vector<std::vector<double>> scores(held_out.size());
  const detail::JointRanker ranker{table, settings.seed};
  detail::recalibrate_each(fitted.second, training, fitted.first, tests, settings,
                           [&](Index i, const Recalibration& result) {
                             scores[i] =
                                 detail::score_row(result, table, held_out[i], options.level);
                             for (const double rank : ranker(result.posterior(), held_out[i]))
                               scores[i].push_back(rank);
                           });
  return detail::average_scores(
      table, held_out, scores, options.level,
      detail::Retrainable<A> ? std::vector<Warning>{} : detail::training_warnings(training));
}

}  // namespace recal
