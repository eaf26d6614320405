#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>
#include <recal/posterior/gaussian_mixture.hpp>
#include <recal/prior/proposal.hpp>
#include <recal/simulation/shards.hpp>
#include <recal/simulation/simulate.hpp>

namespace recal {

/// The choices of `population_monte_carlo`.
struct PopulationOptions {
  Index rounds = 6;  ///< At least 1. They share the rows equally; the first draws from the prior.
  /// The nearest rows that shape a proposal, as a share of one round; in (0, 1].
  double keep = 0.1;
  std::uint64_t seed = 0;                  ///< For the simulations and the proposals.
  OnFailure on_failure = OnFailure::stop;  ///< What to do when a simulation throws.
  int threads = 0;                         ///< 0 for all cores. Results do not depend on it.
  /// Cancelling returns the rows finished so far, correctly weighted.
  ProgressCallback progress{};
};

namespace detail {

struct Round {
  GaussianMixture proposal;
  double log_support = 0;  ///< The log of the proposal's probability of the prior's support.
  Index rows = 0;
};

template <DensityPrior P>
double log_share_in_support(const P& prior, const GaussianMixture& proposal, Rng rng) {
  constexpr int draws = 40'000;
  constexpr int fewest_inside = 100;  // The share is then known to within about 10%.
  int inside = 0;
  for (int draw = 0; draw < draws; ++draw)
    inside += std::isfinite(prior.log_density(proposal(rng))) ? 1 : 0;
  if (inside < fewest_inside)
    throw Error{
        "the proposal hardly ever lands where the prior has density; is a parameter discrete?"};
  return std::log(static_cast<double>(inside) / draws);
}

/// Joins the rounds into one table. Every row is weighted against the mixture of all rounds, not
/// against its own (Owen and Zhou 2000). The prior's round is in that mixture, so no weight exceeds
/// the number of rounds.
template <DensityPrior P>
ReferenceTable pooled(const P& prior, const std::vector<ReferenceTable>& parts,
                      const std::vector<Round>& rounds, int threads) {
  TableContents contents = merge(parts).contents();
  const Index total = contents.parameters.rows();
  contents.options.seed.reset();  // The seed alone cannot replay or extend these rows.
  contents.options.weights.resize(total);
  parallel_for(total, {threads, 256}, [&](Index begin, Index end, int) {
    for (Index i = begin; i < end; ++i) {
      const Eigen::VectorXd theta = contents.parameters.row(i);
      const double log_prior = prior.log_density(theta);
      auto mixture = static_cast<double>(parts.front().total_size());
      for (const Round& round : rounds) {
        // A prior draw can round onto a bound, where no proposal is allowed to land.
        if (!std::isfinite(log_prior)) break;
        mixture += static_cast<double>(round.rows) *
                   std::exp(round.proposal.log_density(theta) - round.log_support - log_prior);
      }
      contents.options.weights[i] = static_cast<double>(total) / mixture;
    }
  });
  return ReferenceTable{std::move(contents)};
}

}  // namespace detail

/// Spends `rows` simulations in rounds, each drawn near the parameters that have come closest to
/// the observation so far (after Beaumont, Cornuet, Marin and Robert 2009). For diffuse priors.
///
/// The table keeps every simulation, near or not, with importance weights back to the prior, so it
/// can be sampled and recalibrated like any other. The prior's `log_density` must be normalised.
/// Throws an Error with under 100 rows a round, and a SimulationError if a simulation fails.
template <DensityPrior P, class Sim, class Sum, Values V = std::initializer_list<double>>
ReferenceTable population_monte_carlo(const Model<P, Sim, Sum>& model, const V& observed,
                                      Index rows, const PopulationOptions& options = {}) {
  if (options.rounds < 1 || rows / options.rounds < 100 ||
      !(options.keep > 0 && options.keep <= 1)) {
    throw Error{
        "population Monte Carlo needs at least one round, 100 rows a round, and keep in (0, 1]"};
  }
  const auto run = [&](const auto& round_model, Index round) {
    const Shard part = shard(rows, round, options.rounds);
    const ProgressCallback progress =
        detail::continuing(options.progress, part.first_row - 1, rows);
    return simulate(round_model, part.rows,
                    {options.seed, part.first_row, options.on_failure, options.threads, progress});
  };
  std::vector<ReferenceTable> parts{run(model, 0)};
  std::vector<detail::Round> rounds;
  ReferenceTable table = parts.front();
  // The fewest rows from which a proposal's covariance is estimated.
  constexpr Index rows_per_parameter = 10;
  constexpr Index further_rows = 20;
  const auto kept =
      std::max<Index>(std::lround(options.keep * static_cast<double>(table.total_size())),
                      rows_per_parameter * table.parameter_count() + further_rows);

  const auto add_round = [&](Index round) {
    detail::require_usable_rows(table);
    const RejectionSampler sampler{
        table, nearest(std::min(kept, table.size())), {}, {}, {.threads = options.threads}};
    Rng rng = detail::rng_for("population", options.seed, static_cast<std::uint64_t>(round));
    // The proposal is shaped without importance weights: a few heavy rows from the first rounds
    // would hold it wide or collapse it, and any proposal is valid.
    const WeightedSample nearest_rows{sampler.sample(observed).posterior().values()};
    constexpr Index components = 64;  // Every row's weight needs the density of each.
    const detail::GaussianMixture proposal{nearest_rows, components, rng()};
    const double log_support = detail::log_share_in_support(model.prior(), proposal, rng);
    const auto pool = [&](const ReferenceTable& part) {
      parts.push_back(part);
      rounds.push_back({proposal, log_support, part.total_size()});
      table = detail::pooled(model.prior(), parts, rounds, options.threads);
    };
    const Model round_model{
        [&](Rng& own) { return detail::draw_within_support(model.prior(), proposal, own); },
        std::cref(model.simulator()), std::cref(model.summary())};
    try {
      pool(run(round_model.named(model.parameter_names(), model.summary_names()), round));
    } catch (const SimulationError& error) {
      if (error.finished()) pool(*error.finished());
      throw;
    }
  };
  try {
    table = detail::pooled(model.prior(), parts, rounds, options.threads);
    // A round that came back short was cancelled.
    for (Index round = 1; round < options.rounds &&
                          table.total_size() + 1 == shard(rows, round, options.rounds).first_row;
         ++round)
      add_round(round);
  } catch (...) {
    throw SimulationError{detail::current_message(), table};
  }
  return table;
}

}  // namespace recal
