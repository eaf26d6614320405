#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <recal/abc/procedure.hpp>
#include <recal/neighbours/search/row_search.hpp>
#include <recal/posterior/placements.hpp>
#include <recal/posterior/sample_marginals.hpp>

namespace recal::detail {

/// Steps 2.2 and 2.3 of Algorithm 1: repeats the procedure at each row without it, and counts the
/// adjusted weight on either side of the row's parameters.
inline Placements place_by_leaving_out(const Procedure& procedure, const Rule& rule,
                                       std::span<const Index> indices, std::uint64_t seed,
                                       const Schedule& schedule) {
  const ReferenceTable& table = procedure.table;
  const Index parameters = table.parameter_count();
  Placements placements{std::ssize(indices), parameters};
  std::vector<LocalFit> fits(thread_count(schedule.threads));
  std::vector<Tally> tallies(indices.size() * parameters);
  LeaveOneOutSearch{procedure.space, rule, indices}.run(
      schedule, [&](Index i, LocalRows& neighbours, int worker) {
        procedure.adjust(neighbours.data, neighbours.count, fits[worker]);
        tally(fits[worker], &tallies[i * parameters]);
      });
  for (Index i = 0; i < std::ssize(indices); ++i) {
    const std::uint64_t row_seed =
        procedure.options.discrete.empty() ? 0 : dataset_seed(seed, table.row_number(indices[i]));
    for (Index j = 0; j < parameters; ++j) {
      const Tally& tally = tallies[i * parameters + j];
      placements.log_odds(i, j) = tally.log_odds(tie_share(procedure.discrete[j], row_seed, j));
      placements.saturated(i, j) = tally.saturated() ? 1 : 0;
    }
  }
  return placements;
}

}  // namespace recal::detail
