#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/numerics/selection.hpp>
#include <recal/table/reference_table.hpp>
#include <recal/table/screening/ties.hpp>

// Comparing all the rows of a long table takes several times as long as ABC on it. So small parts
// are examined first, and the whole only if they show something. What affects under about one row
// in a thousand may go unseen.
namespace recal::detail {

/// The rows in a pilot, a part that is examined first. A table up to four times as long is examined
/// whole.
inline constexpr Index pilot_size = 4096;

/// One row from each of `pilot_size` equal stretches of `count` rows, which must be no fewer. Such
/// a sample shows a single row or value that fills much of the table.
inline std::vector<Index> scattered_rows(Index count) {
  const auto stretch = static_cast<std::uint64_t>(count / pilot_size);
  Rng rng;
  std::vector<Index> rows(pilot_size);
  for (Index i = 0; i < pilot_size; ++i)
    rows[i] = i * count / pilot_size + static_cast<Index>(rng() % stretch);
  return rows;
}

/// Those of `count` rows whose values lie in a narrow range from the median up. `row_at(i)` gives
/// the i-th row. Equal values are taken or left together, and neighbouring values stay neighbours.
template <std::invocable<Index> RowAt>
std::vector<Index> rows_in_narrow_range(const double* values, Index count, const RowAt& row_at) {
  std::vector<double> sample;
  for (const Index i : scattered_rows(count)) sample.push_back(values[row_at(i)]);
  // The range spans so many of the sample's values that it holds about 2 × pilot_size rows.
  const Index spanned = 2 * pilot_size * pilot_size / count + 2;
  Buffer<double> scratch;
  const double low = kth_smallest(sample, pilot_size / 2, scratch);
  const double high =
      kth_smallest(sample, pilot_size / 2 + std::min(spanned, pilot_size / 2), scratch);
  // One comparison that nearly always fails is far quicker than two that are hard to predict.
  const double middle = low / 2 + high / 2;
  const double reach = std::max(middle - low, high - middle);
  std::vector<Index> rows;
  for (Index i = 0; i < count; ++i) {
    if (std::abs(values[row_at(i)] - middle) <= reach) rows.push_back(row_at(i));
  }
  return rows;
}

/// The parameters' columns, then the summaries'.
inline std::vector<const double*> all_columns(const ReferenceTable& table) {
  std::vector<const double*> columns = columns_of(table.parameters());
  for (const double* values : columns_of(table.summaries())) columns.push_back(values);
  return columns;
}

/// The parts of a table to examine first: those samples in which some rows have equal parameters.
/// One sample holds every copy of each of its rows. A short table is its own sample.
inline std::vector<std::vector<Index>> pilots_with_ties(const ReferenceTable& table) {
  constexpr Index longest = 4 * pilot_size;
  std::vector<std::vector<Index>> pilots;
  if (table.size() <= longest) {
    pilots.push_back(all_indices(table.size()));
  } else {
    const std::vector<const double*> columns = all_columns(table);
    std::vector<Index> rows =
        rows_in_narrow_range(columns[0], table.size(), [](Index i) { return i; });
    // A discrete column cannot narrow the rows enough by itself.
    for (std::size_t j = 1; j < columns.size() && std::ssize(rows) > longest; ++j)
      rows = rows_in_narrow_range(columns[j], std::ssize(rows), [&](Index i) { return rows[i]; });
    pilots = {scattered_rows(table.size()), rows};
  }
  std::erase_if(pilots, [&](const std::vector<Index>& rows) {
    return !classes_of(columns_of(table.parameters()), rows).has_ties();
  });
  return pilots;
}

}  // namespace recal::detail
