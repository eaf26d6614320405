#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include <recal/simulation/table_builder.hpp>

namespace recal {

/// The range of rows that one job simulates.
struct Shard {
  Index first_row = 1;  ///< The number of its first row, for SimulateOptions.
  Index rows = 0;       ///< How many rows it has.
};

/// Part `index` (from 0) of `count` nearly equal parts of a table of `total_rows` rows. Throws an
/// Error unless 0 <= index < count <= total_rows.
inline Shard shard(Index total_rows, Index index, Index count) {
  if (index < 0 || index >= count || count > total_rows) {
    throw Error{detail::concat("there is no shard ", index, " of ", count, " for ", total_rows,
                               " rows; indices start at 0, and each shard needs a row")};
  }
  const auto start = [&](Index part) {
    return part * (total_rows / count) + std::min(part, total_rows % count);
  };
  return {start(index) + 1, start(index + 1) - start(index)};
}

/// The choices of `merge`.
struct MergeOptions {
  /// The rows expected. Without it, a missing last shard cannot be noticed.
  std::optional<Index> total_rows{};
};

/// Joins shards, given in any order, that cover the rows from 1 on with no gap and no overlap.
/// Throws an Error if they do not, or if their seeds or columns differ.
inline ReferenceTable merge(std::vector<ReferenceTable> shards, const MergeOptions& options = {}) {
  if (shards.empty()) throw Error{"there are no shards to merge"};
  std::sort(shards.begin(), shards.end(),
            [](const auto& a, const auto& b) { return a.first_row() < b.first_row(); });
  const auto describe = [](const ReferenceTable& table) {
    return TableOptions{table.parameter_names(), table.summary_names(), {}, table.seed()};
  };
  const ReferenceTable& first = shards.front();
  Index rows = 0;
  const auto check_next_is = [&](Index row) {
    if (row > rows + 1)
      throw Error{detail::concat("the shards leave a gap: rows ", rows + 1, " to ", row - 1,
                                 " are missing")};
  };
  for (const ReferenceTable& part : shards) {
    const std::string reason = detail::incompatibility(describe(part), part.has_weights(),
                                                       describe(first), first.has_weights());
    if (!reason.empty())
      throw Error{detail::concat("the shard from row ", part.first_row(),
                                 " belongs to another run: ", reason)};
    check_next_is(part.first_row());
    if (part.first_row() <= rows) {
      throw Error{detail::concat("the shards overlap: rows ", part.first_row(), " to ",
                                 std::min(rows, part.first_row() + part.total_size() - 1),
                                 " occur twice")};
    }
    rows += part.total_size();
  }
  check_next_is(options.total_rows.value_or(rows) + 1);
  if (rows > options.total_rows.value_or(rows))
    throw Error{detail::concat("the shards hold ", rows, " rows, not ", *options.total_rows)};

  TableContents merged{Eigen::MatrixXd(rows, first.parameter_count()),
                       Eigen::MatrixXd(rows, first.summary_count()), describe(first)};
  merged.options.weights.resize(first.has_weights() ? rows : 0);
  for (const ReferenceTable& part : shards) {
    detail::TableBuilder::copy_rows(part.contents(), part.total_size(), merged,
                                    part.first_row() - 1);
    detail::add_new_warnings(merged.options.warnings, part.warnings());
  }
  return ReferenceTable{std::move(merged)};
}

}  // namespace recal
