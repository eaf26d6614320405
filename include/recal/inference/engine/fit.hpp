#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/pilot.hpp>
#include <recal/diagnostics/fit_test.hpp>
#include <recal/diagnostics/weights.hpp>
#include <recal/inference/engine/prior_warnings.hpp>
#include <recal/inference/engine/selection.hpp>
#include <recal/inference/engine/warnings.hpp>
#include <recal/prior/find_support.hpp>

namespace recal::detail {

inline void require_enough_draws(const Screening& screening) {
  constexpr Index fewest_draws = 50;
  if (const Index draws = screening.draw_count(); draws < fewest_draws) {
    throw Error{concat("infer needs at least ", fewest_draws,
                       " different draws from the prior, and the table has ", draws,
                       "; simulate more")};
  }
}

inline PriorStatements statements_in(const InferOptions& options,
                                     std::vector<std::optional<Bounds>> from_model = {}) {
  return {.bounds = options.bounds,
          .discrete = options.discrete,
          .distributions = options.prior,
          .from_model = std::move(from_model)};
}

/// The prior's support and margins, estimated from a table; in rounds, from the first.
inline KnownPrior describe_prior(const Screening& screening, const InferOptions& options,
                                 const std::vector<std::optional<Bounds>>& from_model = {}) {
  constexpr Index most_draws = 4000;
  require_enough_draws(screening);
  const ReferenceTable& table = screening.table;
  const std::vector<std::string>& names = table.parameter_names();
  PriorSupport support = find_box(screening, statements_in(options, from_model));
  if (names.size() > 1)
    support =
        with_relations(std::move(support), screening, Pilot{screening, options.threads}.widths());
  const std::vector<Index> rows =
      choose_at_random(all_indices(table.size()), most_draws, rng_for("prior", options.seed, 0));
  WeightedSample draws{
      pick_rows(table.parameters(), rows),
      {.weights = weights_at(table, rows), .names = names, .discrete = support.discrete(names)}};
  std::vector<MarginSummary> margins = margins_of(draws);
  KnownPrior prior{
      .support = std::move(support), .draws = std::move(draws), .margins = std::move(margins)};
  prior.warnings = prior_warnings(prior, screening.draw_count(), options.threads);
  return prior;
}

inline TrainingData training_data(const Screening& screening, const PriorSupport& support,
                                  const InferOptions& options) {
  require_enough_draws(screening);
  const FreeCoordinates coordinates{support};
  Screening rows = in_coordinates(screening, coordinates);
  std::vector<double> edge_widths =
      Pilot{rows, options.threads}.edge_widths(coordinates.supports());
  return {.screening = std::move(rows),
          .supports = coordinates.supports(),
          .edge_widths = std::move(edge_widths),
          .options = options};
}

/// All that `infer` learns before it sees an observation.
struct InferenceFit {
  RecalibratedMethod method;
  FitTest fit_test;
  std::uint64_t seed;
  FitRecord record;
};

/// The steps of `infer` from a screened table and its prior on.
inline InferenceFit fit_posterior(const Screening& screening, const KnownPrior& prior,
                                  const InferOptions& options, const IsPossible& is_possible = {}) {
  const TrainingData data = training_data(screening, prior.support, options);
  const Split split = split_at_random(screening, options.seed);
  const Scorer scorer{screening, prior, is_possible, options};

  const Selection selection = select_method(data, set_tests_apart(split), scorer);
  const HeldOutScores scores = assess(selection, data, split, scorer);
  const RecalibratedMethod method =
      refitted(selection.best.fitted, data, {.training = split}).value_or(selection.best.fitted);

  MethodFacts facts = method.facts(data);
  const bool is_automatic = options.method == InferenceMethod::automatic;
  facts.settings.insert(
      facts.settings.begin(),
      {{"method", concat(to_string(facts.name), is_automatic ? " (automatic)" : "")},
       {"seed", std::to_string(options.seed)}});
  for (const auto& [name, text] : options.prior)
    facts.settings.push_back({"prior of " + name, text});
  std::vector<Warning> warnings = screening.warnings;
  for (const auto& more :
       {prior.warnings,
        weight_warnings(weights_at(screening.table, all_indices(screening.table.size())), "the"),
        selection.warnings, facts.warnings, coverage_warnings(scores, prior.draws.names())})
    warnings = joined(std::move(warnings), more);
  return {.method = method,
          .fit_test = {screening, screening.one_row_a_draw(), options.seed, options.threads},
          .seed = options.seed,
          .record = {.prior = prior,
                     .method = facts.name,
                     .held_out = scores,
                     .rows_used = facts.rows_used,
                     .is_subsampled = facts.rows_used < screening.table.size(),
                     .settings = std::move(facts.settings),
                     .warnings = std::move(warnings)}};
}

}  // namespace recal::detail
