#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/table/reference_table.hpp>
#include <recal/table/screening/pilot_rows.hpp>
#include <recal/table/screening/ties.hpp>

// Equal rows are either copies of one simulation, which must count once, or independent simulations
// that came out the same, as they do in a discrete model. Rows are copies only on evidence.
namespace recal::detail {

/// If rows occur some number of times far more often than one time fewer or more, marks the classes
/// that show it; otherwise empty. In an independent sample from any distribution, m! f(m) is
/// log-convex, where f(m) different rows occur m times.
inline std::vector<bool> repeated_too_evenly(const ReferenceTable& table, const TieClasses& rows) {
  // A common outcome, such as extinction, repeats as often as a design repeats its parameters. So a
  // class counts only if no other class has the same summaries.
  const TieClasses outcomes = classes_of(columns_of(table.summaries()), rows.first);
  std::vector<bool> is_counted(rows.count());
  std::vector<double> f(*std::max_element(rows.sizes.begin(), rows.sizes.end()) + 2, 0.0);
  for (Index c = 0; c < rows.count(); ++c) {
    is_counted[c] = outcomes.sizes[outcomes.of_row[c]] == 1;
    f[rows.sizes[c]] += is_counted[c] ? 1 : 0;
  }
  constexpr double noise = 5;  // Added to the counts, so that small ones prove nothing.
  constexpr double safety_factor = 5;
  for (std::size_t m = 2; m + 1 < f.size(); ++m) {
    if (f[m] * f[m] > safety_factor * (f[m - 1] + noise) * (f[m + 1] + noise)) return is_counted;
  }
  return {};
}

/// The greatest common divisor of the classes' sizes.
inline Index common_factor(const TieClasses& rows) {
  Index factor = 0;
  for (const Index size : rows.sizes) factor = std::gcd(factor, size);
  return factor;
}

/// How many rows of each class of equal rows are simulations in their own right.
inline std::vector<Index> independent_counts(const ReferenceTable& table,
                                             const std::vector<const double*>& columns,
                                             TieClasses rows) {
  if (!rows.has_ties() || rows.count() < fewest_continuous_values) return rows.sizes;
  // A whole table repeated, even a discrete one, leaves a common factor in the counts.
  const Index factor = common_factor(rows);
  for (Index& size : rows.sizes) size /= factor;
  if (std::ssize(rows.of_row) == factor * rows.count()) return rows.sizes;

  std::vector<bool> is_copied = tied_beyond_chance(columns, rows);
  if (is_copied.empty()) is_copied = repeated_too_evenly(table, rows);
  if (is_copied.empty()) return rows.sizes;
  // Rows that could also repeat by chance were presumably copied as often as the others.
  double originals = 0;
  double with_copies = 0;
  for (Index c = 0; c < rows.count(); ++c) {
    originals += is_copied[c] ? 1 : 0;
    with_copies += is_copied[c] ? static_cast<double>(rows.sizes[c]) : 0;
  }
  for (Index c = 0; c < rows.count(); ++c) {
    const double thinned = static_cast<double>(rows.sizes[c]) * originals / with_copies;
    rows.sizes[c] = is_copied[c] ? 1 : std::max<Index>(1, std::lround(thinned));
  }
  return rows.sizes;
}

/// The table with the later copies of each simulation set aside, and a warning among its own that
/// says so. Row numbers stay as they are. `pilots` are the table's `pilots_with_ties`.
inline ReferenceTable without_copies(const ReferenceTable& table,
                                     const std::vector<std::vector<Index>>& pilots) {
  const std::vector<const double*> columns = all_columns(table);
  const auto has_copies = [&](const std::vector<Index>& pilot) {
    const TieClasses rows = classes_of(columns, pilot);
    return common_factor(rows) > 1 || independent_counts(table, columns, rows) != rows.sizes;
  };
  if (std::none_of(pilots.begin(), pilots.end(), has_copies)) return table;

  const TieClasses rows = classes_of(columns, all_indices(table.size()));
  std::vector<Index> left = independent_counts(table, columns, rows);
  std::vector<Index> copies;
  for (Index i = 0; i < table.size(); ++i) {
    if (left[rows.of_row[i]]-- <= 0) copies.push_back(i);
  }
  if (copies.empty()) return table;
  const Index original = table.row_number(rows.first[rows.of_row[copies[0]]]);
  copies = row_numbers_at(table, std::move(copies));
  return setting_aside(
      table, copies,
      {"repeated-rows",
       concat("Left out as duplicates of earlier rows: ", copies.size(), " of ", table.size(),
              " rows (", listed(copies, 5), "). Row ", copies[0], " repeats row ", original, '.'),
       "Give each job its own seed, and check that no file was appended or read twice. If the "
       "repeats stand for weights, give each row once, with its weight."});
}

/// For each usable row, its group of simulations at one draw from the prior, numbered from 0; empty
/// when every row is a draw of its own. Equal values from a discrete prior, a grid or rounding are
/// separate draws.
inline std::vector<Index> replicate_groups(const ReferenceTable& table,
                                           const std::vector<std::vector<Index>>& pilots) {
  const std::vector<const double*> columns = columns_of(table.parameters());
  const auto has_replicates = [&](const std::vector<Index>& pilot) {
    return !tied_beyond_chance(columns, classes_of(columns, pilot)).empty();
  };
  if (std::none_of(pilots.begin(), pilots.end(), has_replicates)) return {};
  const TieClasses values = classes_of(columns, all_indices(table.size()));
  const std::vector<bool> is_one_draw = tied_beyond_chance(columns, values);
  if (is_one_draw.empty()) return {};
  std::vector<Index> groups(table.size());
  Index count = 0;
  for (Index i = 0; i < table.size(); ++i) {
    const Index first = values.first[values.of_row[i]];
    groups[i] = first < i && is_one_draw[values.of_row[i]] ? groups[first] : count++;
  }
  return groups;
}

}  // namespace recal::detail
