#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/pilot.hpp>
#include <recal/diagnostics/fit_test.hpp>
#include <recal/diagnostics/weights.hpp>
#include <recal/inference/engine/checked_method.hpp>
#include <recal/inference/engine/prior_warnings.hpp>
#include <recal/inference/engine/warnings.hpp>
#include <recal/prior/find_support.hpp>
#include <recal/table/raw/resemblance.hpp>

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

/// What is known beside a table that was simulated in rounds.
struct Truncation {
  std::optional<Screening> prior_rows{};         ///< Draws from the whole prior.
  std::vector<Region> regions{};                 ///< That the table keeps to.
  std::optional<Screening> outside{};            ///< The simulations that lie beyond those.
  std::optional<ReferenceTable> unrestricted{};  ///< The simulations from the whole prior.
};

/// Each parameter's declared prior. Where the prior ties parameters together, none is taken: it may
/// have been reshaped.
inline std::vector<std::optional<DeclaredPrior>> declared_priors(
    const std::vector<std::string>& names, const PriorSupport& support,
    const InferOptions& options) {
  std::vector<std::optional<DeclaredPrior>> declared(names.size());
  for (std::size_t j = 0; j < names.size() && support.is_box(); ++j) {
    if (options.prior.contains(names[j]))
      declared[j] = parse_prior(names[j], options.prior.at(names[j]));
  }
  return declared;
}

inline TrainingData training_data(const Screening& screening, const PriorSupport& support,
                                  const InferOptions& options, const Truncation& truncation = {}) {
  require_enough_draws(screening);
  const FreeCoordinates coordinates{support};
  const Screening rows = in_coordinates(screening, coordinates);
  const auto in_own_coordinates = [&](const std::optional<Screening>& other) {
    return other ? std::optional{in_coordinates(*other, coordinates)} : std::nullopt;
  };
  std::vector<bool> has_steps;
  for (const Index j : coordinates.free())
    has_steps.push_back(coordinates.own_coordinate(j) &&
                        !std::binary_search(support.smooth.begin(), support.smooth.end(), j));
  return {.screening = rows,
          .coordinates = coordinates,
          .supports = coordinates.supports(),
          .edge_widths = Pilot{rows, options.threads}.edge_widths(coordinates.supports()),
          .has_steps = std::move(has_steps),
          .options = options,
          .declared = declared_priors(rows.table.parameter_names(), support, options),
          .prior_rows = in_own_coordinates(truncation.prior_rows),
          .regions = truncation.regions,
          .outside = in_own_coordinates(truncation.outside)};
}

/// Draws from the prior within its support, failed simulations included, for a new prior to be
/// weighed against.
inline WeightedSample prior_draws_of(const ReferenceTable& table, const PriorSupport& support) {
  constexpr Index most_rows = 20'000;
  const auto [values, weights] = draws_as_made(table, all_indices(table.parameter_count()));
  const WeightedSample all{values, {.weights = weights}};
  std::vector<Index> rows = all_indices(all.size());
  std::erase_if(rows,
                [&](Index i) { return i >= table.size() && !support.holds(all.values().row(i)); });
  rows = choose_at_random(rows, most_rows, rng_for("prior", 0, 0));
  return WeightedSample{pick_rows(all.values(), rows), {.weights = pick_rows(all.weights(), rows)}};
}

/// All that `infer` learns before it sees an observation.
struct InferenceFit {
  RecalibratedMethod method;
  Rivals rivals;
  /// The likelihood by itself, for trials, missing values and new priors; see `checked_by_trials`.
  /// Empty if it was not fitted or gave way.
  std::vector<CheckedMethod> likelihoods;
  std::string why_no_likelihood;            ///< Set if it gave way.
  WeightedSample prior_draws = no_draws();  ///< See `prior_draws_of`.
  std::vector<std::optional<DeclaredPrior>> declared;
  NewPrior new_prior{};
  FitTest fit_test;
  std::uint64_t seed;
  FitRecord record;
};

/// The steps of `infer` from a screened table and its prior on.
inline InferenceFit fit_posterior(const Screening& screening, const KnownPrior& prior,
                                  const InferOptions& options, const IsPossible& is_possible = {},
                                  const Truncation& truncation = {}) {
  const TrainingData data = training_data(screening, prior.support, options, truncation);
  const TestRows tests = TestRows::of(screening, options.seed);
  const Scorer scorer{screening, prior, is_possible, options};
  const Testing testing{data, tests, scorer};

  Selection selection = select_method(testing);
  const HeldOutScores scores = assess(selection, testing);
  RecalibratedMethod method = selection.best.value().method();
  if (selection.best.value().facts().has_exact_ranks)
    method.main = refitted(method.main, data, {.training = tests.split});
  std::vector<CheckedMethod> likelihoods;
  if (TestedMethod* const tested = selection.find(likelihood_of(screening.layout)))
    likelihoods = checked_by_trials(*tested, scores, testing);
  const auto rows = share_of(scores, likelihood_of(screening.layout)) == 1
                        ? likelihoods.front().rows
                        : selection.best.value().held_out_rows();

  MethodFacts facts = method.main.facts(data);
  const bool is_automatic = options.method == InferenceMethod::automatic;
  facts.settings.insert(
      facts.settings.begin(),
      {{"method", concat(to_string(facts.name), is_automatic ? " (automatic)" : "")},
       {"seed", std::to_string(options.seed)}});
  if (method.partner) {
    const MethodFacts more = method.partner->method.facts(data);
    facts.settings.insert(facts.settings.end(), more.settings.begin(), more.settings.end());
    facts.warnings = joined(facts.warnings, more.warnings);
  }
  for (const auto& [name, text] : options.prior)
    facts.settings.push_back({"prior of " + name, text});
  std::vector<Warning> warnings = joined(
      screening.warnings, prior.warnings,
      weight_warnings(weights_at(screening.table, all_indices(screening.table.size())), "the"),
      raw_data_hints(screening), selection.warnings, facts.warnings,
      scores.trials > 0 ? std::vector<Warning>{}
                        : calibration_warnings(scores, prior.draws.names()));
  return {
      .method = method,
      .rivals = rivals_of(selection, scores, testing),
      .likelihoods = std::move(likelihoods),
      .why_no_likelihood = selection.why_no_likelihood,
      .prior_draws = prior_draws_of(truncation.prior_rows.value_or(screening).table, prior.support),
      .declared = declared_priors(prior.draws.names(), prior.support, options),
      .fit_test = {screening, screening.one_row_a_draw(), options.seed, options.threads,
                   NamedParameters::of(screening.table)},
      .seed = options.seed,
      .record = {.prior = prior,
                 .method = facts.name,
                 .held_out = scores,
                 .held_out_rows = rows,
                 .layout = screening.layout,
                 .raw_data = RawDataNames::of(options),
                 .failures = find_failure_region(truncation.unrestricted.value_or(screening.table)),
                 .table = RowCounts::of(screening.table),
                 .rows_used = facts.rows_used,
                 .is_subsampled = facts.rows_used < screening.table.size(),
                 .short_series = short_series_in(screening),
                 .settings = std::move(facts.settings),
                 .warnings = std::move(warnings)}};
}

}  // namespace recal::detail
