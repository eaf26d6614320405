#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include <recal/model/rng.hpp>
#include <recal/model/screening.hpp>
#include <recal/network/training.hpp>

namespace recal::detail {

/// The usable rows of a table in random order, with those of one group together. `rank` counts the
/// groups in that order.
struct ShuffledRows {
  std::vector<Index> indices{};
  std::vector<Index> ranks{};
};

inline ShuffledRows shuffle_groups(const Screening& screening, Rng rng) {
  const Index rows = screening.table.size();
  const auto group_of = [&](Index i) { return screening.groups.empty() ? i : screening.groups[i]; };
  const Index groups = screening.draw_count();
  Shuffler shuffler{all_indices(groups), rng};
  const std::span<const Index> rank_of = shuffler.next(groups);
  std::vector<Index> next(groups + 1, 0);
  for (Index i = 0; i < rows; ++i) ++next[rank_of[group_of(i)] + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  ShuffledRows shuffled{std::vector<Index>(rows), std::vector<Index>(rows)};
  for (Index i = 0; i < rows; ++i) {
    const Index rank = rank_of[group_of(i)];
    shuffled.ranks[next[rank]] = rank;
    shuffled.indices[next[rank]++] = i;
  }
  return shuffled;
}

/// Which rows of a table each member of an ensemble may see.
///
/// No member sees the test rows. The others, the examples, are dealt into one fold for each member.
/// A member never sees its own fold, stops on part of the next, and fits the rest. Simulations at
/// one parameter value always stay together.
class RowSplit {
 public:
  /// More test rows or stopping rows than this would add little precision.
  static constexpr Index most_held_out = 4000;
  /// More examples than this would not be visited often enough to matter.
  static constexpr Index most_examples = 1'000'000;
  /// Fewer draws from the prior than this leave too few to stop on.
  static constexpr Index fewest_draws = 200;

  RowSplit(const Screening& screening, Index members, std::uint64_t seed)
      : members_{members}, fold_of_row_(screening.table.size(), unseen) {
    const auto [indices, ranks] = shuffle_groups(screening, rng_for("split", seed, 0));
    const Index groups = ranks.back() + 1;
    if (groups < fewest_draws) {
      throw Error{concat("a network needs at least ", fewest_draws,
                         " different draws from the prior, and the table has ", groups,
                         "; simulate more, or use ABC")};
    }
    const Index test_groups = std::min(groups / 10, most_held_out);
    for (std::size_t i = 0; i < indices.size() && std::ssize(examples_) < most_examples; ++i) {
      ++rows_used_;
      if (ranks[i] < test_groups) {
        if (i == 0 || ranks[i] != ranks[i - 1]) test_.push_back(indices[i]);
        continue;
      }
      examples_.push_back(indices[i]);
      ranks_.push_back(ranks[i] - test_groups);
      fold_of_row_[indices[i]] = static_cast<signed char>(ranks_.back() % members);
    }
  }

  /// What `fold_of` gives for a row that no member has seen.
  static constexpr Index unseen = -1;

  /// Fewer than the table's only where that has more than the most examples.
  Index rows_used() const { return rows_used_; }
  Index members() const { return members_; }
  /// One row of each test group, as indices into the table, in random order.
  const std::vector<Index>& test() const { return test_; }
  /// As indices into the table, in random order.
  const std::vector<Index>& examples() const { return examples_; }
  /// The one member that never saw the table's row at this index, or `unseen`.
  Index fold_of(Index index) const { return fold_of_row_[index]; }

  /// A member's rows, as positions among the examples.
  TrainingRows rows_for(Index member) const {
    constexpr Index one_stopping_row_in = 12;
    const Index stopping_groups = std::min(most_held_out, ranks_.back() / one_stopping_row_in);
    TrainingRows rows;
    for (Index i = 0; i < std::ssize(ranks_); ++i) {
      const Index fold = ranks_[i] % members_;
      if (fold == member) continue;
      const bool stops = fold == (member + 1) % members_ && ranks_[i] / members_ < stopping_groups;
      (stops ? rows.stopping : rows.fitting).push_back(i);
    }
    return rows;
  }

 private:
  Index members_;
  Index rows_used_ = 0;
  std::vector<signed char> fold_of_row_;
  std::vector<Index> test_;
  std::vector<Index> examples_;
  std::vector<Index> ranks_;  // Of each example's group.
};

}  // namespace recal::detail
