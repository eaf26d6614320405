#pragma once

#include <cstdint>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/recalibration/placements.hpp>

namespace recal {

namespace detail {
struct NetworkFit;
struct NetworkAnswer;
}  // namespace detail

/// What a NetworkApproximation gives for one data set, before any recalibration: a mixture of
/// Gaussians, mapped to within the parameters' bounds. It is Marginals, and these are exact.
/// Parameters count from 0; any other index throws an Error.
class NetworkPosterior {
 public:
  /// The number of parameters.
  Index size() const;

  /// Whether the parameter takes only separate values.
  bool discrete(Index parameter) const;

  /// log(p / (1 - p)) for the marginal CDF p at `value`. Of a value's own probability, if it has
  /// one, a seeded share counts as below.
  double log_odds(Index parameter, double value) const;

  /// The marginal quantile at the level whose log-odds are given.
  double quantile(Index parameter, double log_odds) const;

  /// The log of the joint density at one value for each parameter; -infinity outside the bounds. It
  /// is exact for continuous parameters. For discrete ones it is their probability, found by
  /// averaging over 256 seeded points.
  template <Values V = std::initializer_list<double>>
  double log_density(const V& theta) const {
    return log_density_at(detail::to_vector(theta));
  }

  /// `count` independent draws of all parameters. Throws an Error unless `count` is positive.
  WeightedSample sample(Index count, std::uint64_t seed = 0) const;

 private:
  friend class NetworkApproximation;

  explicit NetworkPosterior(std::shared_ptr<const detail::NetworkAnswer> answer)
      : answer_{std::move(answer)} {}

  double log_density_at(const Eigen::VectorXd& theta) const;

  std::shared_ptr<const detail::NetworkAnswer> answer_;
};

/// The choices of a NetworkApproximation or a LikelihoodApproximation. Each finds its own
/// transforms, size and stopping point.
struct NetworkOptions {
  std::map<std::string, Bounds> bounds{};  ///< The prior's; inferred for parameters not named.
  std::vector<std::string> discrete{};     ///< Whole numbers and grids are noticed without this.
  std::uint64_t seed = 0;                  ///< For the split of the rows and for training.
  int threads = 0;                         ///< 0 for all cores. The result does not depend on it.
  ProgressCallback progress{};             ///< Cancelling throws Cancelled.
};

/// A posterior density learnt from a table: eight mixture density networks with full covariances,
/// pooled. It is an Approximation. Copies share the networks.
///
/// At a row that it was trained on, only the network that never saw that row answers. Its
/// `log_odds` and `quantile` are then adjusted so that it errs, on average, as the pool does.
/// The choice of summaries sees every row, so among many doubtful ones such answers look too good.
class NetworkApproximation {
 public:
  /// Screens the table and trains on it, honouring its importance weights. Throws an Error if it
  /// has fewer than 200 draws from the prior, or a row outside the given bounds.
  explicit NetworkApproximation(const ReferenceTable& table, NetworkOptions options = {});

  /// The posterior for a data set that is not in the table. Throws an Error unless `observed` has
  /// one finite value for each of the table's summaries.
  template <Values V = std::initializer_list<double>>
  NetworkPosterior posterior(const V& observed) const {
    return marginals(
        {.summaries = detail::to_vector(observed), .seed = detail::dataset_seed(options_.seed, 0)});
  }

  /// The posterior for any data set, from the networks that never saw it.
  NetworkPosterior marginals(const Dataset& data) const;

  /// The p-values of many rows, as `marginals` would give them.
  Placements place(const RowsToPlace& rows) const;

  /// The same method, trained afresh on another table.
  NetworkApproximation with_table(const ReferenceTable& other) const {
    return NetworkApproximation{other, options_};
  }

  /// `held_out` for its own table, and `independent` for other simulations. It is `in_sample` if
  /// `other` has some of its rows under other numbers, by which it cannot tell them from new data.
  Training training(const ReferenceTable& other) const;

  /// The table that it learnt from, with any copies of rows set aside.
  const ReferenceTable& table() const;

  /// The size and training that it chose, and the summaries that it uses.
  std::vector<Setting> settings() const;

 private:
  NetworkOptions options_;
  std::shared_ptr<const detail::NetworkFit> fit_;
};

}  // namespace recal
