#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <recal/abc/procedure.hpp>
#include <recal/abc/tied_rows.hpp>
#include <recal/neighbours/search/row_search.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/recalibration/placements.hpp>

namespace recal::detail {

/// Whether rows with the same summaries can be served by one fit. They must weigh the same in it.
inline bool can_share_fits(const Procedure& procedure) {
  return procedure.method.is_linear && procedure.space.importance == nullptr &&
         procedure.space.central_weight() > 0;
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
    procedure.adjust(neighbours.data, neighbours.count, fits[worker]);
    for (Index j = 0; j < parameters; ++j) {
      const TiedRowTallies shared{fits[worker], j, !procedure.discrete[j], space.central_weight()};
      for (const Index i : tied)
        tallies[i * parameters + j] = shared.without(space.parameters[j][indices[i]]);
    }
  };
  LeaveOneOutSearch{space, rule, indices}.run(
      schedule, one_row, can_share_fits(procedure) ? tied_rows : TiedVisitor{});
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
