#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <recal/network/ensemble.hpp>
#include <recal/posterior/placements.hpp>
#include <recal/posterior/weighted_sample.hpp>

namespace recal {

namespace detail {

/// The log-odds of a value's p under a mixture of targets. A value with a cell takes `tie_share` of
/// the cell's probability.
inline double log_odds_under(const NormalMixture& mixture, const ParameterScale& scale, Index j,
                             double value, double tie_share) {
  const Bounds cell = scale.targets_of_cell(value);
  const Tails lower = mixture.tails(j, cell.lower);
  if (cell.lower == cell.upper) return lower.log_odds();
  const Tails upper = mixture.tails(j, cell.upper);
  return Tails{std::lerp(lower.below, upper.below, tie_share),
               std::lerp(lower.above, upper.above, tie_share)}
      .log_odds();
}

/// The log density of parameters under a mixture of their targets. Cells are averaged over.
inline double log_density_under(const NormalMixture& mixture,
                                const std::vector<ParameterScale>& scales,
                                const Eigen::VectorXd& theta) {
  const bool has_cells =
      std::any_of(scales.begin(), scales.end(), [](const auto& each) { return each.has_cells(); });
  const Index points = has_cells ? 256 : 1;
  Rng rng = rng_for("cell", 0, 0);
  Eigen::VectorXd targets(theta.size());
  Eigen::ArrayXd logs = Eigen::ArrayXd::Zero(points);
  for (Index point = 0; point < points; ++point) {
    for (Index j = 0; j < theta.size(); ++j) {
      const double place = rng.uniform();
      logs[point] += scales[j].log_slope(theta[j], place);
      if (logs[point] == -infinity) return logs[point];
      targets[j] = scales[j].target(theta[j], place);
    }
    logs[point] += mixture.log_density(targets);
  }
  const double largest = logs.maxCoeff();
  return std::isfinite(largest) ? largest + std::log((logs - largest).exp().mean()) : largest;
}

/// The log-odds of all of a row's parameters under its mixture.
inline Eigen::VectorXd place_in(const NormalMixture& mixture,
                                const std::vector<ParameterScale>& scales,
                                const ReferenceTable& table, Index index, std::uint64_t seed) {
  const std::uint64_t row_seed = dataset_seed(seed, table.row_number(index));
  Eigen::VectorXd log_odds(table.parameter_count());
  for (Index j = 0; j < log_odds.size(); ++j)
    log_odds[j] = log_odds_under(mixture, scales[j], j, table.parameters()(index, j),
                                 tie_uniform(row_seed, j));
  return log_odds;
}

}  // namespace detail

/// What a NetworkApproximation gives for one data set, before any recalibration: a mixture of
/// Gaussians, mapped to within the parameters' bounds. It is Marginals, and these are exact.
/// Parameters count from 0; any other index throws an Error.
class NetworkPosterior {
 public:
  /// The number of parameters.
  Index size() const { return mixture_.dimension(); }

  /// Whether the parameter takes only separate values.
  bool discrete(Index parameter) const {
    return scale(parameter).support().kind != ValueKind::continuous;
  }

  /// log(p / (1 - p)) for the marginal CDF p at `value`. Of a value's own probability, if it has
  /// one, a seeded share counts as below.
  double log_odds(Index parameter, double value) const {
    return detail::log_odds_under(mixture_, scale(parameter), parameter, value,
                                  detail::tie_uniform(seed_, parameter));
  }

  /// The marginal quantile at the level whose log-odds are given.
  double quantile(Index parameter, double log_odds) const {
    const detail::ParameterScale& map = scale(parameter);
    if (std::isnan(log_odds)) throw Error{"the log-odds of a quantile are NaN"};
    return map.value(mixture_.quantile(parameter, log_odds));
  }

  /// The log of the joint density at one value for each parameter; -infinity outside the bounds. It
  /// is exact for continuous parameters. For discrete ones it is their probability, found by
  /// averaging over 256 seeded points.
  template <Values V = std::initializer_list<double>>
  double log_density(const V& theta) const {
    return log_density_at(detail::to_vector(theta));
  }

  /// `count` independent draws of all parameters. Throws an Error unless `count` is positive.
  WeightedSample sample(Index count, std::uint64_t seed = 0) const {
    if (count < 1) throw Error{detail::concat("cannot make ", count, " draws; ask for at least 1")};
    Rng rng = detail::rng_for("network draws", seed, 0);
    Eigen::MatrixXd values(count, size());
    Eigen::VectorXd targets;
    for (Index i = 0; i < count; ++i) {
      mixture_.draw(rng, targets);
      for (Index j = 0; j < size(); ++j) values(i, j) = scale(j).value(targets[j]);
    }
    SampleOptions options{.names = ensemble_->table().parameter_names()};
    for (Index j = 0; j < size(); ++j) {
      if (discrete(j)) options.discrete.push_back(options.names[j]);
    }
    return WeightedSample{std::move(values), std::move(options)};
  }

 private:
  friend class NetworkApproximation;

  NetworkPosterior(std::shared_ptr<const detail::Ensemble> ensemble, detail::NormalMixture mixture,
                   std::uint64_t seed)
      : ensemble_{std::move(ensemble)}, mixture_{std::move(mixture)}, seed_{seed} {}

  const detail::ParameterScale& scale(Index parameter) const {
    if (parameter >= 0 && parameter < size()) return ensemble_->scales()[parameter];
    throw Error{detail::concat("there is no parameter with the index ", parameter)};
  }

  double log_density_at(const Eigen::VectorXd& theta) const {
    if (theta.size() != size() || theta.hasNaN())
      throw Error{
          detail::concat("log_density needs a number for each of the ", size(), " parameters")};
    return detail::log_density_under(mixture_, ensemble_->scales(), theta);
  }

  std::shared_ptr<const detail::Ensemble> ensemble_;
  detail::NormalMixture mixture_;
  std::uint64_t seed_;
};

/// The choices of a NetworkApproximation. It finds its own transforms, size and stopping point.
struct NetworkOptions {
  std::map<std::string, Bounds> bounds{};  ///< The prior's; inferred for parameters not named.
  std::vector<std::string> discrete{};     ///< Whole numbers and grids are noticed without this.
  std::uint64_t seed = 0;                  ///< For the split of the rows and for training.
  int threads = 0;                         ///< 0 for all cores. The result does not depend on it.
  ProgressCallback progress{};             ///< Cancelling throws Cancelled.
};

/// A posterior density learnt from a table: eight mixture density networks with full covariances,
/// pooled. It is an Approximation, and at a row of its own table it uses only the networks that
/// never saw that row. Copies share the networks.
class NetworkApproximation {
 public:
  /// Screens the table and trains on it, honouring its importance weights. Throws an Error if it
  /// has fewer than 200 draws from the prior, or a row outside the given bounds.
  explicit NetworkApproximation(const ReferenceTable& table, NetworkOptions options = {})
      : options_{std::move(options)},
        screening_{std::make_shared<const detail::Screening>(detail::screen(table))},
        ensemble_{std::make_shared<const detail::Ensemble>(
            *screening_, detail::find_support(*screening_, options_.bounds, options_.discrete),
            detail::EnsembleOptions{options_.seed, options_.threads, options_.progress})} {}

  /// The posterior for a data set that is not in the table. Throws an Error unless `observed` has
  /// one finite value for each of the table's summaries.
  template <Values V = std::initializer_list<double>>
  NetworkPosterior posterior(const V& observed) const {
    return marginals({detail::to_vector(observed), 0, detail::dataset_seed(options_.seed, 0)});
  }

  /// The posterior for any data set, from the networks that never saw it.
  NetworkPosterior marginals(const Dataset& data) const {
    detail::check_observation(table(), data.summaries);
    const std::optional<Index> index = own_index(data);
    if (!index) return {ensemble_, ensemble_->at(data.summaries), data.seed};
    detail::NormalMixture held_out{0};
    ensemble_->visit_held_out({&*index, 1}, {1},
                              [&](Index, const auto& mixture) { held_out = mixture; });
    return {ensemble_, std::move(held_out), data.seed};
  }

  /// The p-values of many rows, as `marginals` would give them.
  Placements place(const RowsToPlace& rows) const {
    Placements placements{rows.size(), table().parameter_count()};
    const auto record = [&](Index i, const NetworkPosterior& posterior) {
      for (Index j = 0; j < posterior.size(); ++j)
        placements.log_odds(i, j) =
            posterior.log_odds(j, rows.table.parameters()(rows.indices[i], j));
    };
    std::vector<Index> positions;
    std::vector<Index> own;
    for (Index i = 0; i < rows.size(); ++i) {
      const Dataset data = rows.dataset(i);
      if (const std::optional<Index> index = own_index(data)) {
        positions.push_back(i);
        own.push_back(*index);
      } else {
        record(i, marginals(data));
      }
    }
    ensemble_->visit_held_out(
        own, {rows.threads, 1, rows.progress, rows.stage}, [&](Index i, const auto& mixture) {
          const std::uint64_t seed = detail::dataset_seed(rows.seed, table().row_number(own[i]));
          record(positions[i], {ensemble_, mixture, seed});
        });
    return placements;
  }

  /// The same method, trained afresh on another table.
  NetworkApproximation with_table(const ReferenceTable& other) const {
    return NetworkApproximation{other, options_};
  }

  /// Always `held_out`: no row is answered for by a network that fitted it or stopped on it.
  static Training training(const ReferenceTable& /*table*/) { return Training::held_out; }

  /// The table that it learnt from, with any copies of rows set aside.
  const ReferenceTable& table() const { return screening_->table; }

  /// The size and training that it chose, and the summaries that it uses.
  std::vector<Setting> settings() const { return ensemble_->settings(); }

 private:
  /// The index of the data set's row, if that is one of the table's.
  std::optional<Index> own_index(const Dataset& data) const {
    const std::optional<Index> index = table().index_of(data.row_number);
    const bool is_same = index && data.summaries.size() == table().summary_count() &&
                         table().summaries().row(*index) == data.summaries.transpose();
    return is_same ? index : std::nullopt;
  }

  NetworkOptions options_;
  std::shared_ptr<const detail::Screening> screening_;
  std::shared_ptr<const detail::Ensemble> ensemble_;
};

}  // namespace recal
