#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <recal/learnt/ensemble_training.hpp>
#include <recal/neighbours/ranked_rows.hpp>
#include <recal/recalibration/shrinkage.hpp>

namespace recal::detail {

// A training row can only be ranked by the one member that never saw it, but an observation is
// answered by the pool, which is wider and more accurate. So each has its overall error measured by
// itself: the members on the training rows, and the pool on the test rows.

/// The ranks of these rows under the whole pool.
inline RankedRows ranks_under(const Ensemble& ensemble, const ReferenceTable& table,
                              std::span<const Index> rows, std::uint64_t seed,
                              const Schedule& schedule) {
  const Index parameters = table.parameter_count();
  RankedRows ranked{.log_odds = Eigen::MatrixXd(rows.size(), parameters),
                    .positions = Eigen::MatrixXd(rows.size(), 2 * parameters),
                    .weights = weights_at(table, rows)};
  ensemble.visit(table, rows, schedule, [&](Index i, const MixturePosterior& posterior) {
    ranked.log_odds.row(i) = posterior.ranks_of_row(table, rows[i], seed);
    ranked.positions.row(i) = to_vector(posterior.position());
  });
  return ranked;
}

/// The ranks of training rows, each under the member that never saw it.
inline RankedRows ranks_under_members(const Ensemble& ensemble, const ReferenceTable& table,
                                      const Split& training, std::uint64_t seed,
                                      const Schedule& schedule) {
  constexpr Index most_rows = 30'000;  // Bounds the time of each observation's search.
  const Split examples = network_examples(training);
  RankedRows all;
  for (const Ensemble::Member& member : ensemble.members) {
    const Split unseen =
        examples.hold_out(member.fold, Ensemble::folds, most_rows / Ensemble::folds).held_out;
    const RankedRows own =
        ranks_under(ensemble.with({member}), table, unseen.one_row_a_block(), seed, schedule);
    append_rows(all.log_odds, own.log_odds);
    append_rows(all.positions, own.positions);
    append_rows(all.weights, own.weights);
  }
  return all;
}

/// The correction that suits these rows on average, wherever they lie.
inline std::vector<Correction> overall_corrections(const RankedRows& ranked) {
  return shrunk_corrections({.log_odds = ranked.log_odds, .weights = ranked.weights});
}

}  // namespace recal::detail
