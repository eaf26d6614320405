#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/table/screening.hpp>

namespace recal::detail {

struct Partition;

/// Rows of a table in a random order, from which test sets, folds and validation sets are all cut.
///
/// Rows come in blocks. A block holds one draw from the prior with all of its replicates, so
/// those are never parted. Where rows are of several models, it holds one draw of each.
struct Split {
  std::vector<Index> rows{};    ///< Indices into the table.
  std::vector<Index> blocks{};  ///< Of each row; they ascend from 0 and skip no number.

  Index size() const { return std::ssize(rows); }
  Index block_count() const { return blocks.empty() ? 0 : blocks.back() + 1; }

  /// Holds out every `folds`-th block, from the block `fold` on, but at most `most_blocks`.
  Partition hold_out(Index fold, Index folds,
                     Index most_blocks = std::numeric_limits<Index>::max()) const;

  /// The first row of each block: for one model, a row of each draw from the prior.
  std::vector<Index> one_row_a_block() const {
    std::vector<Index> first;
    for (Index i = 0; i < size(); ++i) {
      if (blocks[i] == std::ssize(first)) first.push_back(rows[i]);
    }
    return first;
  }

  /// At most this many of the leading rows.
  Split first(Index count) const {
    count = std::min(count, size());
    return {{rows.begin(), rows.begin() + count}, {blocks.begin(), blocks.begin() + count}};
  }

  /// The same split of a copy of these rows, in which they are numbered from 0.
  Split renumbered() const { return {all_indices(size()), blocks}; }
};

/// Rows to learn from, and rows that are kept from them.
struct Partition {
  Split training{};
  Split held_out{};
};

inline Partition Split::hold_out(Index fold, Index folds, Index most_blocks) const {
  Partition parts;
  for (Index i = 0; i < size(); ++i) {
    const bool is_held_out = blocks[i] % folds == fold && blocks[i] / folds < most_blocks;
    Split& part = is_held_out ? parts.held_out : parts.training;
    const bool is_same_block = i > 0 && blocks[i] == blocks[i - 1];
    part.blocks.push_back(part.block_count() - (is_same_block ? 1 : 0));
    part.rows.push_back(rows[i]);
  }
  return parts;
}

/// Shuffles the rows of each model at random. `groups` is as in Screening.
inline Split split_at_random(const std::vector<std::vector<Index>>& rows_by_model,
                             const std::vector<Index>& groups, Rng rng) {
  const auto group_of = [&](Index row) { return groups.empty() ? row : groups[row]; };
  std::vector<std::pair<Index, Index>> ordered;
  for (const std::vector<Index>& rows : rows_by_model) {
    std::vector<Index> draws(rows.size());
    std::transform(rows.begin(), rows.end(), draws.begin(), group_of);
    std::sort(draws.begin(), draws.end());
    draws.erase(std::unique(draws.begin(), draws.end()), draws.end());
    std::vector<Index> block_of(draws.empty() ? 0 : draws.back() + 1);
    Index block = 0;
    for (const Index draw : shuffled(std::move(draws), Rng{rng()})) block_of[draw] = block++;
    for (const Index row : rows) ordered.emplace_back(block_of[group_of(row)], row);
  }
  std::sort(ordered.begin(), ordered.end());
  Split split;
  for (const auto& [block, row] : ordered) {
    split.blocks.push_back(block);
    split.rows.push_back(row);
  }
  return split;
}

/// The same for all rows of one model.
inline Split split_at_random(const Screening& screening, std::uint64_t seed) {
  return split_at_random({all_indices(screening.table.size())}, screening.groups,
                         rng_for("split", seed, 0));
}

/// One draw in this many is a test row.
inline constexpr Index test_folds = 10;
/// More test rows than this would add little precision.
inline constexpr Index most_test_draws = 4000;

/// Sets the test rows apart. Cross-validation takes each `fold` in turn.
inline Partition set_tests_apart(const Split& split, Index fold = 0) {
  return split.hold_out(fold, test_folds, most_test_draws);
}

/// The table with only these rows left usable. Row numbers stay as they are.
inline ReferenceTable with_only(const ReferenceTable& table, const std::vector<Index>& rows) {
  std::vector<bool> is_kept(table.size(), false);
  for (const Index row : rows) is_kept[row] = true;
  std::vector<Index> others = all_indices(table.size());
  std::erase_if(others, [&](Index row) { return is_kept[row]; });
  return others.empty() ? table : table.without(row_numbers_at(table, std::move(others)));
}

}  // namespace recal::detail
