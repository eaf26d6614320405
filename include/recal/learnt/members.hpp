#pragma once

#include <algorithm>
#include <concepts>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include <recal/detail/side_by_side.hpp>
#include <recal/learnt/features.hpp>
#include <recal/network/training.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

// What every ensemble of networks shares. Each member is denied one fold of the training rows, and
// so can answer for those rows as for new data.

/// The rows of the member that is denied this fold, as positions in `training`.
inline TrainingRows rows_of_member(const Split& training, Index fold, Index folds) {
  constexpr Index least_period = 10;  // One block in so many is for validation.
  constexpr Index most_validation_blocks = 4000;
  const Split own = training.renumbered().hold_out(fold, folds).training;
  const Index period = std::max(least_period, own.block_count() / most_validation_blocks);
  Partition parts = own.hold_out(fold % std::min(period, own.block_count()), period);
  return {.fitting = std::move(parts.training.rows), .validation = std::move(parts.held_out.rows)};
}

/// Inputs for the useful summaries. Throws an Error if there are none.
inline Features features_of(const Screening& screening, const Split& training, int threads) {
  constexpr Index enough_rows = 16'384;  // To find each summary's scale and shape.
  Features features{screening.table.summaries(), screening.summaries,
                    training.first(enough_rows).rows, threads};
  if (features.size() > 0) return features;
  throw Error{
      "the summaries are constant in nearly all rows, so a network has nothing to learn from"};
}

/// The rows' importance weights, with a mean of 1.
inline std::vector<float> example_weights(const ReferenceTable& table, const Split& training) {
  Eigen::VectorXd weights = weights_at(table, training.rows);
  weights /= weights.maxCoeff();
  weights /= weights.mean();
  std::vector<float> single(weights.size());
  // A weight that rounded to 0 could leave a set of rows with none at all.
  for (Index i = 0; i < weights.size(); ++i)
    single[i] = static_cast<float>(std::max(weights[i], 1e-12));
  return single;
}

/// The results of `train(job, report)` for `count` jobs, which run side by side.
template <std::invocable<Index, const ShareDone&> Train>
auto train_each(Index count, const Schedule& schedule, const Train& train) {
  using Result = std::invoke_result_t<const Train&, Index, const ShareDone&>;
  std::vector<std::optional<Result>> slots(count);
  side_by_side(count, schedule,
               [&](Index job, const ShareDone& report) { slots[job] = train(job, report); });
  std::vector<Result> networks;
  networks.reserve(count);
  for (std::optional<Result>& slot : slots) networks.push_back(std::move(slot.value()));
  return networks;
}

}  // namespace recal::detail
