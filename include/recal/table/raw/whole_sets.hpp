#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include <recal/numerics/sorting.hpp>
#include <recal/table/split.hpp>

// Where a row is one trial, the trials of one draw from the prior can pose as a subject's.
namespace recal::detail {

/// How many data sets of this many values a likelihood that is learnt step by step is tested on.
/// Each costs a run of the sampler.
inline Index affordable_tests(Index values) { return std::clamp<Index>(200'000 / values, 60, 300); }

/// The fewest whole data sets that are worth a check.
inline constexpr Index fewest_whole_sets = 50;
/// The most trials at which a check is made.
inline constexpr Index most_checked_trials = 1000;

/// Whether a check at one number of trials applies to another.
inline bool check_applies_to(Index checked, Index trials) { return trials <= 3 * checked; }

/// The rows of each block.
inline std::vector<std::vector<Index>> rows_by_block(const Split& split) {
  std::vector<std::vector<Index>> rows(split.block_count());
  for (Index i = 0; i < split.size(); ++i) rows[split.blocks[i]].push_back(split.rows[i]);
  return rows;
}

/// The most trials that enough of these draws have for a check.
inline Index checkable_trials(const std::vector<std::vector<Index>>& draws) {
  std::vector<Index> sizes(draws.size());
  std::transform(draws.begin(), draws.end(), sizes.begin(),
                 [](const auto& rows) { return std::ssize(rows); });
  std::sort(sizes.begin(), sizes.end(), std::greater{});
  return std::min(most_checked_trials, sizes[std::min(fewest_whole_sets, std::ssize(sizes)) - 1]);
}

/// The same split with its largest blocks moved to the front of the test rows.
inline Split with_whole_sets_tested(const Split& split) {
  if (split.block_count() == split.size()) return split;
  std::vector<std::vector<Index>> blocks = rows_by_block(split);
  std::vector<Index> by_size = all_indices(split.block_count());
  std::sort(by_size.begin(), by_size.end(), ascending_by([&](Index b) {
              return std::pair{-std::ssize(blocks[b]), b};
            }));
  const Index moved = std::min(affordable_tests(1), (split.block_count() - 1) / test_folds + 1);
  std::sort(by_size.begin() + moved, by_size.end());
  Split result;
  for (Index place = 0, largest = 0, other = moved; place < split.block_count(); ++place) {
    const std::vector<Index>& rows =
        blocks[by_size[place % test_folds == 0 && largest < moved ? largest++ : other++]];
    result.rows.insert(result.rows.end(), rows.begin(), rows.end());
    result.blocks.resize(result.rows.size(), place);
  }
  return result;
}

}  // namespace recal::detail
