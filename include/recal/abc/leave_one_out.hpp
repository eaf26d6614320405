#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <recal/abc/procedure.hpp>
#include <recal/abc/tied_rows.hpp>
#include <recal/abc/tied_rows_spread.hpp>
#include <recal/neighbours/search/row_search.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/recalibration/placements.hpp>

namespace recal::detail {

/// Whether rows with the same summaries weigh the same, and something, in each other's fits.
inline bool weighs_ties_alike(const Space& space) {
  return space.importance == nullptr && space.central_weight() > 0;
}

/// Whether rows with the same summaries can be served by one linear fit.
inline bool can_share_linear_fits(const Procedure& procedure) {
  return procedure.method.is_linear && weighs_ties_alike(procedure.space);
}

/// The tallies of the table's row `index`, by a fit of its own to a neighbourhood that holds it.
/// `centre` lists the neighbours at x = 0.
inline void tally_without(const Procedure& procedure, Index index, const LocalRows& neighbours,
                          const std::vector<Index>& centre, LocalFit& fit, Tally* tallies) {
  WeightedColumns others = neighbours.data;
  for (std::size_t j = 0; j < others.y.size(); ++j)
    others.y[j].origin = procedure.space.parameters[j][index];
  std::vector<double> weights(others.weights, others.weights + others.size);
  weights[*std::find_if(centre.begin(), centre.end(), [&](Index i) {
    return std::all_of(others.y.begin(), others.y.end(),
                       [&](const Column& y) { return y.values[i] == y.origin; });
  })] = 0;
  others.weights = weights.data();
  procedure.adjust(others, neighbours.count, fit);
  tally(fit, tallies);
}

/// Runs ABC at each row without that row, and sums the weight of the adjusted values on either side
/// of the row's parameters. The result has one Tally for each parameter, row after row.
inline std::vector<Tally> tally_by_leaving_out(const Procedure& procedure, const Rule& rule,
                                               std::span<const Index> indices,
                                               const Schedule& schedule) {
  const Space& space = procedure.space;
  const Index parameters = procedure.table.parameter_count();
  std::vector<LocalFit> fits(thread_count(schedule.threads));
  std::vector<Tally> tallies(indices.size() * parameters);
  const auto one_row = [&](Index i, LocalRows& neighbours, int worker) {
    procedure.adjust(neighbours.data, neighbours.count, fits[worker]);
    tally(fits[worker], &tallies[i * parameters]);
  };
  const auto tied_rows = [&](std::span<const Index> tied, LocalRows& neighbours, int worker) {
    constexpr Index fewest_for_each_point = 8;  // With fewer, a fit for each row is quicker.
    const bool fits_spreads = procedure.method.is_heteroscedastic;
    const RowsByPoint points =
        fits_spreads ? rows_by_point(neighbours.data, neighbours.count) : RowsByPoint{};
    if (std::ssize(points) * fewest_for_each_point > neighbours.count) {
      const std::vector<Index>& centre = points.at(std::vector(neighbours.data.x.size(), 0.0));
      for (const Index i : tied)
        tally_without(procedure, indices[i], neighbours, centre, fits[worker],
                      &tallies[i * parameters]);
      return;
    }
    procedure.adjust(neighbours.data, neighbours.count, fits[worker]);
    for (Index j = 0; j < parameters; ++j) {
      const auto tally_by = [&](auto&& shared) {
        for (const Index i : tied)
          tallies[i * parameters + j] = shared.without(space.parameters[j][indices[i]]);
      };
      const bool is_adjusted = !procedure.discrete[j];
      if (fits_spreads && is_adjusted) {
        tally_by(TiedSpreadTallies{neighbours.data, points, j});
      } else {
        tally_by(TiedRowTallies{fits[worker], j, is_adjusted, space.central_weight()});
      }
    }
  };
  const bool shares = (procedure.method.is_linear || procedure.method.is_heteroscedastic) &&
                      weighs_ties_alike(space);
  // Under the heteroscedastic adjustment each row still takes a pass over its neighbours, so long
  // runs are cut up for the threads.
  LeaveOneOutSearch{space, rule, indices}.run(
      schedule, one_row, shares ? tied_rows : TiedVisitor{},
      procedure.method.is_linear ? std::ssize(indices) : 512);
  return tallies;
}

/// Step 2 of docs/method.md, for ABC: the leave-one-out p-values of the rows at these indices.
inline Placements ranks_by_leaving_out(const Procedure& procedure, const Rule& rule,
                                       std::span<const Index> indices, std::uint64_t seed,
                                       const Schedule& schedule) {
  const Index parameters = procedure.table.parameter_count();
  const std::vector<Tally> tallies = tally_by_leaving_out(procedure, rule, indices, schedule);
  Placements placements{std::ssize(indices), parameters};
  for (Index i = 0; i < std::ssize(indices); ++i) {
    const std::uint64_t row_seed = dataset_seed(seed, procedure.table.row_number(indices[i]));
    for (Index j = 0; j < parameters; ++j) {
      const Tally& tally = tallies[i * parameters + j];
      const double uniform = tie_uniform(row_seed, j);
      const double share = tie_share(procedure.discrete[j], uniform);
      placements.log_odds(i, j) = tally.log_odds(share);
      placements.saturated(i, j) = tally.saturated() ? 1 : 0;
      placements.tie_breaks(i, j) = tally.tie_break(share, uniform);
    }
  }
  return placements;
}

}  // namespace recal::detail
