#pragma once

#include <concepts>
#include <optional>
#include <vector>

#include <recal/recalibration/placements.hpp>
#include <recal/table/dataset.hpp>

namespace recal {

/// The marginal posteriors of all parameters for one data set. Probabilities travel as log-odds,
/// log(p / (1 - p)), so that neither tail rounds away. Parameters count from 0.
///
/// These const members are optional:
/// - `discrete(parameter)`: whether the result's parameter is to be marked discrete.
/// - `saturated(parameter, value)`: whether all of the marginal lies on one side of the value.
/// - `quantile_function(parameter)`: a callable of log-odds, used for all of its quantiles.
template <class M>
concept Marginals = requires(const M& marginals, Index parameter, double x) {
  { marginals.size() } -> std::convertible_to<Index>;
  { marginals.log_odds(parameter, x) } -> std::convertible_to<double>;
  { marginals.quantile(parameter, x) } -> std::convertible_to<double>;
};

/// Anything whose `marginals(dataset)` gives Marginals for any data set, or throws FitError. It is
/// called from several threads.
///
/// These const members are optional. The library uses nothing else, so a wrapper that forwards them
/// is as quick and as accurate as what it wraps.
/// - `Placements place(const RowsToPlace&)`: what `marginals` would give for many rows, found in a
///   quicker way than one fit each.
/// - `A with_table(const ReferenceTable&)`: the same method trained on another table. `validate`
///   calls it with the table less the test rows.
/// - `Training training(const ReferenceTable&)`: whether it has learnt from this table's rows. It
///   is asked before any fit, and may throw an Error if the table does not suit.
/// - `std::vector<Setting> settings()` and `std::vector<Warning> warnings()`: for the result. They
///   are asked for after the fits.
template <class A>
concept Approximation = requires(const A& approximation, const Dataset& data) {
  { approximation.marginals(data) } -> Marginals;
};

namespace detail {

template <class A>
concept RanksManyRows = requires(const A& approximation, const RowsToPlace& rows) {
  { approximation.place(rows) } -> std::convertible_to<Placements>;
};

template <class A>
concept Retrainable = requires(const A& approximation, const ReferenceTable& table) {
  approximation.with_table(table);
};

/// Whether the tables number the same simulations alike, as when one is the other less some rows or
/// read again. The first row number that both can use decides.
inline bool share_rows(const ReferenceTable& first, const ReferenceTable& second) {
  if (first.parameter_count() != second.parameter_count() ||
      first.summary_count() != second.summary_count())
    return false;
  for (Index i = 0; i < first.size(); ++i) {
    if (const std::optional<Index> other = second.index_of(first.row_number(i)))
      return first.parameters()(i, 0) == second.parameters()(*other, 0) &&
             first.summaries()(i, 0) == second.summaries()(*other, 0);
  }
  return false;
}

template <Approximation A>
Training training_of(const A& approximation, const ReferenceTable& table) {
  if constexpr (requires { Training{approximation.training(table)}; })
    return approximation.training(table);
  return Training::unknown;
}

template <Approximation A>
std::vector<Warning> warnings_of(const A& approximation) {
  if constexpr (requires { std::vector<Warning>{approximation.warnings()}; })
    return approximation.warnings();
  return {};
}

}  // namespace detail
}  // namespace recal
