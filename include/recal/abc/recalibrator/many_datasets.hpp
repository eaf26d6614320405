#pragma once

#include <functional>
#include <vector>

#include <recal/abc/recalibrator/recalibrator.hpp>
#include <recal/abc/rejection_sampler.hpp>

namespace recal::detail {

/// Recalibrates at each of several held-out data sets, on the rows that `sampler` accepts there.
/// `visit` is called from several threads, and not for a data set that cannot be sampled or fitted.
///
/// A row's p-value does not depend on the observation, so each row that any of them accepts is
/// fitted once. The samples are drawn twice because keeping them could take tests × table rows.
template <Approximation A>
void recalibrate_each(const A& approximation, Training training, const RejectionSampler& sampler,
                      const std::vector<Dataset>& tests, const RecalibratorOptions& options,
                      const std::function<void(Index, const Recalibration&)>& visit) {
  std::vector<Index> position_of_row(sampler.table().size(), -1);
  std::vector<Index> needed;
  std::vector<char> is_sampled(tests.size(), 0);
  for (std::size_t i = 0; i < tests.size(); ++i) {
    try {
      const AbcSample sample = sampler.sample(tests[i].summaries);
      is_sampled[i] = 1;
      for (const Index accepted : sample.indices()) {
        if (position_of_row[accepted] >= 0) continue;
        position_of_row[accepted] = std::ssize(needed);
        needed.push_back(accepted);
      }
    } catch (const Error&) {
      // A radius can leave a data set too few neighbours.
      if (i + 1 == tests.size() && needed.empty()) throw;
    }
  }
  const RowsToPlace rows{.table = sampler.table(),
                         .indices = needed,
                         .discrete = sampler.options().discrete,
                         .seed = options.seed,
                         .threads = options.threads,
                         .progress = options.progress,
                         .stage = "fitting for validation"};
  const Placements ranked = recal::place(approximation, rows);

  parallel_for(std::ssize(tests), {options.threads, 1, options.progress, "validating"},
               [&](Index i, Index, int) {
                 if (is_sampled[i] == 0) return;
                 const AbcSample sample = sampler.sample(tests[i].summaries);
                 std::vector<Index> positions;
                 for (const Index accepted : sample.indices())
                   positions.push_back(position_of_row[accepted]);
                 try {
                   visit(i, conclude(approximation, training,
                                     marginals_at_observation(approximation, tests[i], rows),
                                     sample, subset(ranked, positions), options));
                 } catch (const FitError&) {
                   return;
                 }
               });
}

}  // namespace recal::detail
