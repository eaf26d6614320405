#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include <recal/abc/pilot.hpp>
#include <recal/learnt/ensemble_ranks.hpp>
#include <recal/learnt/network_approximation.hpp>
#include <recal/prior/find_support.hpp>
#include <recal/recalibration/place.hpp>

namespace recal {

namespace detail {

/// The data of a NetworkApproximation.
struct NetworkFit {
  static constexpr Index unseen = -1;

  ReferenceTable table;
  std::vector<Index> fold_of_row;  ///< Or `unseen`, for a row that no member was trained on.
  Ensemble pool;
  std::vector<Ensemble> members{};  ///< Each by itself, in the order of the folds.
  std::vector<Correction> of_members{};
  std::vector<Correction> of_pool{};

  /// The index of the data set's row, if that is one of the table's.
  std::optional<Index> own_index(const Dataset& data) const {
    const std::optional<Index> index = table.index_of(data.row_number);
    return index && same_values(summaries_of_row(table, *index), data.summaries) ? index
                                                                                 : std::nullopt;
  }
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
  const PriorSupport support =
      find_box(screening, {.bounds = options.bounds, .discrete = options.discrete});
  const std::vector<Support> supports = FreeCoordinates{support}.supports();
  const auto [training, tests] = set_tests_apart(split_at_random(screening, options.seed));
  NetworkFit fit{.table = table,
                 .fold_of_row = std::vector<Index>(table.size(), NetworkFit::unseen),
                 .pool = train_ensemble(
                     screening, supports, training,
                     {.seed = options.seed,
                      .threads = options.threads,
                      .progress = options.progress,
                      .edge_widths = Pilot{screening, options.threads}.edge_widths(supports)})};
  for (const Ensemble::Member& member : fit.pool.members) {
    fit.members.push_back(fit.pool.with({member}));
    for (const Index row :
         network_examples(training).hold_out(member.fold, Ensemble::folds).held_out.rows)
      fit.fold_of_row[row] = member.fold;
  }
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
  Eigen::MatrixXd values(count, size());
  Eigen::VectorXd targets;
  for (Index i = 0; i < count; ++i) {
    answer_->posterior.mixture.draw(rng, targets);
    for (Index j = 0; j < size(); ++j) values(i, j) = answer_->posterior.scale(j).value(targets[j]);
  }
  SampleOptions options{.names = answer_->fit->table.parameter_names()};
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
  const std::optional<Index> index = fit_->own_index(data);
  const Index fold = index ? fit_->fold_of_row[*index] : detail::NetworkFit::unseen;
  const bool is_one_member = fold != detail::NetworkFit::unseen;
  return NetworkPosterior{std::make_shared<const detail::NetworkAnswer>(detail::NetworkAnswer{
      .fit = fit_,
      .posterior = (is_one_member ? fit_->members[fold] : fit_->pool).at(data.summaries),
      .seed = data.seed,
      .is_one_member = is_one_member})};
}

RECAL_ENTRY_POINT Placements NetworkApproximation::place(const RowsToPlace& rows) const {
  return detail::ranks_one_by_one(*this, rows);
}

RECAL_ENTRY_POINT Training NetworkApproximation::training(const ReferenceTable& other) const {
  // Discrete parameters and summaries coincide by chance, so a row is known by all of its values.
  const auto fingerprint = [](const ReferenceTable& rows, Index i) {
    std::uint64_t hash = 0;
    for (const double value : rows.parameters().row(i)) hash = detail::hash_with(hash, value);
    for (const double value : rows.summaries().row(i)) hash = detail::hash_with(hash, value);
    return hash;
  };
  std::set<std::uint64_t> own;
  for (Index i = 0; i < table().size(); ++i) own.insert(fingerprint(table(), i));
  const bool can_coincide = std::ssize(own) < table().size();
  Training found = Training::independent;
  for (Index i = 0; i < other.size(); ++i) {
    if (!own.contains(fingerprint(other, i))) continue;
    if (!fit_->own_index(
            {.summaries = detail::summaries_of_row(other, i), .row_number = other.row_number(i)}))
      return can_coincide ? Training::unknown : Training::in_sample;
    found = Training::held_out;
  }
  return found;
}

RECAL_ENTRY_POINT const ReferenceTable& NetworkApproximation::table() const { return fit_->table; }

RECAL_ENTRY_POINT std::vector<Setting> NetworkApproximation::settings() const {
  return fit_->pool.settings(table().summary_names());
}

}  // namespace recal
