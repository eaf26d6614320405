#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <recal/abc/pilot.hpp>
#include <recal/learnt/ensemble_ranks.hpp>
#include <recal/learnt/folded_rows.hpp>
#include <recal/learnt/network_approximation.hpp>
#include <recal/prior/find_support.hpp>
#include <recal/recalibration/place.hpp>

namespace recal {

namespace detail {

/// The data of a NetworkApproximation.
struct NetworkFit {
  FoldedRows rows;
  Ensemble pool;
  std::vector<Ensemble> members{};  ///< Each by itself, in the order of the folds.
  std::vector<Correction> of_members{};
  std::vector<Correction> of_pool{};
};

/// The data of a NetworkPosterior.
struct NetworkAnswer {
  std::shared_ptr<const NetworkFit> fit;
  MixturePosterior posterior;
  std::uint64_t seed;
  bool is_one_member;

  const ParameterScale& checked_scale(Index parameter) const {
    if (parameter >= 0 && parameter < posterior.size()) return posterior.scale(parameter);
    throw Error{concat("there is no parameter with the index ", parameter)};
  }
};

inline NetworkFit fit_network(const ReferenceTable& source, const NetworkOptions& options) {
  const Screening screening = screen(source);
  const ReferenceTable& table = screening.table;
  require_draws_to_learn(screening);
  const PriorSupport support =
      find_box(screening, {.bounds = options.bounds, .discrete = options.discrete});
  const std::vector<Support> supports = FreeCoordinates{support}.supports();
  const auto [training, tests] = set_tests_apart(split_at_random(screening, options.seed));
  NetworkFit fit{.rows = FoldedRows::of(table, network_examples(training), Ensemble::folds),
                 .pool = train_ensemble(
                     screening, supports, training,
                     {.seed = options.seed,
                      .threads = options.threads,
                      .progress = options.progress,
                      .edge_widths = Pilot{screening, options.threads}.edge_widths(supports)})};
  for (const Ensemble::Member& member : fit.pool.members)
    fit.members.push_back(fit.pool.with({member}));
  const Schedule schedule{.threads = options.threads};
  fit.of_members =
      overall_corrections(ranks_under_members(fit.pool, table, training, options.seed, schedule));
  fit.of_pool = overall_corrections(
      ranks_under(fit.pool, table, tests.one_row_a_block(), options.seed, schedule));
  return fit;
}

}  // namespace detail

RECAL_ENTRY_POINT Index NetworkPosterior::size() const { return answer_->posterior.size(); }

RECAL_ENTRY_POINT bool NetworkPosterior::discrete(Index parameter) const {
  return answer_->checked_scale(parameter).support().kind != ValueKind::continuous;
}

RECAL_ENTRY_POINT double NetworkPosterior::log_odds(Index parameter, double value) const {
  answer_->checked_scale(parameter);
  const double own =
      answer_->posterior.log_odds(parameter, value, detail::tie_uniform(answer_->seed, parameter));
  if (!answer_->is_one_member) return own;
  const detail::NetworkFit& fit = *answer_->fit;
  return fit.of_pool[parameter].uncorrected(fit.of_members[parameter].corrected(own));
}

RECAL_ENTRY_POINT double NetworkPosterior::quantile(Index parameter, double log_odds) const {
  const detail::ParameterScale& scale = answer_->checked_scale(parameter);
  if (std::isnan(log_odds)) throw Error{"the log-odds of a quantile are NaN"};
  const detail::NetworkFit& fit = *answer_->fit;
  if (answer_->is_one_member)
    log_odds = fit.of_members[parameter].uncorrected(fit.of_pool[parameter].corrected(log_odds));
  return scale.value(answer_->posterior.mixture.quantile(parameter, log_odds));
}

RECAL_ENTRY_POINT double NetworkPosterior::log_density_at(const Eigen::VectorXd& theta) const {
  if (theta.size() == size() && !theta.hasNaN()) return answer_->posterior.log_density(theta);
  throw Error{detail::concat("log_density needs a number for each of the ", size(), " parameters")};
}

RECAL_ENTRY_POINT WeightedSample NetworkPosterior::sample(Index count, std::uint64_t seed) const {
  if (count < 1) throw Error{detail::concat("cannot make ", count, " draws; ask for at least 1")};
  Rng rng = detail::rng_for("network draws", seed, 0);
  Eigen::MatrixXd values = answer_->posterior.mixture.draws(count, rng);
  for (Index j = 0; j < size(); ++j) {
    for (double& value : values.col(j)) value = answer_->posterior.scale(j).value(value);
  }
  SampleOptions options{.names = answer_->fit->rows.table.parameter_names()};
  for (Index j = 0; j < size(); ++j) {
    if (discrete(j)) options.discrete.push_back(options.names[j]);
  }
  return WeightedSample{std::move(values), std::move(options)};
}

RECAL_ENTRY_POINT NetworkApproximation::NetworkApproximation(const ReferenceTable& table,
                                                             NetworkOptions options)
    : options_{std::move(options)},
      fit_{std::make_shared<const detail::NetworkFit>(detail::fit_network(table, options_))} {}

RECAL_ENTRY_POINT NetworkPosterior NetworkApproximation::marginals(const Dataset& data) const {
  detail::check_observation(table(), data.summaries);
  const std::optional<Index> fold = fit_->rows.fold_of(data);
  return NetworkPosterior{std::make_shared<const detail::NetworkAnswer>(detail::NetworkAnswer{
      .fit = fit_,
      .posterior = (fold ? fit_->members[*fold] : fit_->pool).at(data.summaries),
      .seed = data.seed,
      .is_one_member = fold.has_value()})};
}

RECAL_ENTRY_POINT Placements NetworkApproximation::place(const RowsToPlace& rows) const {
  return detail::ranks_one_by_one(*this, rows);
}

RECAL_ENTRY_POINT Training NetworkApproximation::training(const ReferenceTable& other) const {
  return fit_->rows.training(other);
}

RECAL_ENTRY_POINT const ReferenceTable& NetworkApproximation::table() const {
  return fit_->rows.table;
}

RECAL_ENTRY_POINT std::vector<Setting> NetworkApproximation::settings() const {
  return fit_->pool.settings(table().summary_names());
}

}  // namespace recal
