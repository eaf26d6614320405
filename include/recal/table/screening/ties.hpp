#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/numerics/sorting.hpp>
#include <recal/types.hpp>

// Finding the rows of a table that tie, and judging whether chance can have tied them.
namespace recal::detail {

/// Whether the value is an integer.
inline bool is_whole_number(double value) { return value == std::floor(value); }

/// The bits of a value with the last 12 rounded away, which leaves about 12 significant digits.
/// Copies of a number often differ beyond those, because not every program that reads and rewrites
/// a table rounds correctly.
inline std::uint64_t comparable_bits(double value) {
  constexpr std::uint64_t ignored = (1U << 12U) - 1;
  return (std::bit_cast<std::uint64_t>(value + 0.0) + ignored / 2) & ~ignored;  // -0 + 0 is 0.
}

/// Folds a value into the hash of a row. Every bit of the value reaches the hash's high bits.
inline std::uint64_t hash_with(std::uint64_t hash, double value) {
  constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15;
  hash = (hash ^ comparable_bits(value)) * golden_ratio;
  return (hash ^ (hash >> 32U)) * golden_ratio + 1;
}

/// One column of a matrix.
inline std::span<const double> column_span(const MatrixView& matrix, Index j) {
  return {column(matrix, j), static_cast<std::size_t>(matrix.rows())};
}

/// The columns of a matrix.
inline std::vector<const double*> columns_of(const MatrixView& matrix) {
  std::vector<const double*> columns(matrix.cols());
  for (Index j = 0; j < matrix.cols(); ++j) columns[j] = column(matrix, j);
  return columns;
}

/// Rows sorted into classes of equal rows. Classes are numbered in order of first appearance.
struct TieClasses {
  std::vector<Index> of_row{};  ///< The class of each of the rows that were sorted.
  std::vector<Index> first{};   ///< Each class's first row, as an index into the table.
  std::vector<Index> sizes{};   ///< Each class's number of rows.

  Index count() const { return std::ssize(first); }
  bool has_ties() const { return first.size() < of_row.size(); }
};

/// The classes of equal hashes. With 64 bits, two different rows among 20 million share a hash in
/// one table in 100,000, which costs that table one row.
inline TieClasses classes_of_hashes(const std::vector<std::uint64_t>& hashes) {
  const std::size_t slots = std::bit_ceil(2 * hashes.size() + 2);
  const int shift = 64 - std::countr_zero(slots);
  constexpr std::size_t prefetched = 16;
  std::vector<Index> class_in(slots, -1);
  TieClasses classes{std::vector<Index>(hashes.size())};
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    __builtin_prefetch(&class_in[hashes[std::min(i + prefetched, hashes.size() - 1)] >> shift]);
    std::size_t slot = hashes[i] >> shift;
    while (class_in[slot] >= 0 && hashes[classes.first[class_in[slot]]] != hashes[i])
      slot = (slot + 1) & (slots - 1);
    if (class_in[slot] < 0) {
      class_in[slot] = classes.count();
      classes.first.push_back(static_cast<Index>(i));
      classes.sizes.push_back(0);
    }
    ++classes.sizes[classes.of_row[i] = class_in[slot]];
  }
  return classes;
}

/// The classes of the given rows, by their values in these columns.
inline TieClasses classes_of(const std::vector<const double*>& columns,
                             std::span<const Index> rows) {
  std::vector<std::uint64_t> hashes(rows.size(), 0);
  for (const double* values : columns) {
    for (std::size_t i = 0; i < rows.size(); ++i) hashes[i] = hash_with(hashes[i], values[rows[i]]);
  }
  TieClasses classes = classes_of_hashes(hashes);
  for (Index& first : classes.first) first = rows[first];
  return classes;
}

/// With fewer different values than this, a column is taken for discrete.
inline constexpr Index fewest_continuous_values = 16;

/// Whether a column has so few different values, each many times over, that it must be discrete.
inline bool has_few_values(std::span<const double> values) {
  std::vector<double> seen;
  for (const double value : values) {
    if (std::find(seen.begin(), seen.end(), value) != seen.end()) continue;
    seen.push_back(value);
    if (std::ssize(seen) == fewest_continuous_values) return false;
  }
  constexpr std::size_t rows_per_value = 4;
  return values.size() > rows_per_value * seen.size();
}

/// About how many ties the spacing of these ascending, different values allows by chance; nothing
/// if they fill a grid, which allows any number. Rounded values tie about as often as they fall one
/// rounding step apart, and the step is the smallest gap nearby.
inline std::optional<Index> ties_by_chance(const std::vector<double>& values) {
  if (std::ssize(values) < fewest_continuous_values) return std::nullopt;
  constexpr Index nearby = 1024;     // The step changes with the magnitude.
  constexpr double one_step = 1.01;  // A gap under this many times the smallest is one step.
  constexpr double alike = 1.5;      // Two gaps are alike if their ratio is under this.
  const Index gaps = std::ssize(values) - 1;
  const auto gap = [&](Index i) { return values[i + 1] - values[i]; };
  Index steps = 0;
  Index even = 0;
  const auto decade = [&](Index i) {
    return std::pair{values[i] > 0, std::floor(std::log10(std::abs(values[i])))};
  };
  for (Index begin = 0, end = 0; begin < gaps; begin = end) {
    // Rounding to significant digits changes the step at each power of 10.
    end = std::min(gaps, begin + nearby);
    if (decade(end - 1) != decade(begin)) {
      for (end = begin + 1; decade(end) == decade(begin);) ++end;
    }
    double step = infinity;
    for (Index i = begin; i < end; ++i) step = std::min(step, gap(i));
    for (Index i = begin; i < end; ++i) {
      steps += gap(i) < one_step * step ? 1 : 0;
      even += i > 0 && gap(i) < alike * gap(i - 1) && gap(i - 1) < alike * gap(i) ? 1 : 0;
    }
    // Some gap is the smallest, rounded or not. It counts only if all are multiples of one digit.
    const double digit = std::pow(10.0, std::floor(std::log10(one_step * step)));
    bool is_coarse = true;
    for (Index i = begin; i < end && is_coarse; ++i)
      is_coarse = std::abs(std::remainder(gap(i), digit)) < digit / 1000;
    steps -= is_coarse && end - begin > 1 ? 0 : 1;
  }
  // Among random values a fifth of consecutive gaps are alike. On a grid, linear or logarithmic,
  // nearly all are. The line is drawn at two thirds.
  return 3 * even > 2 * gaps ? std::nullopt : std::optional{steps};
}

/// Marks the classes whose rows cannot be equal by chance, because this column's values are too
/// finely spaced for so many ties. The result is empty if the column cannot show that. A value with
/// a probability of its own, such as the 0 of a zero-inflated summary or of a spike-and-slab prior,
/// shows nothing, and its class is not marked.
inline std::vector<bool> tied_beyond_chance_in(const double* column, const TieClasses& classes) {
  std::vector<double> values(classes.count());
  for (Index c = 0; c < classes.count(); ++c)
    values[c] = std::bit_cast<double>(comparable_bits(column[classes.first[c]]));
  const bool is_integer = std::all_of(values.begin(), values.end(), is_whole_number);
  const auto sorted = sorted_with_positions(values.data(), classes.count());

  std::vector<double> different;
  std::vector<bool> is_vouched(classes.count(), false);
  Index surplus = 0;  // The rows beyond the first, over the marked classes.
  Index shared = 0;   // The rows whose value also occurs in another class.
  for (Index begin = 0, end = 0; begin < classes.count(); begin = end) {
    const double value = sorted[begin].first;
    while (end < classes.count() && sorted[end].first == value) ++end;
    const bool is_consecutive = (begin > 0 && sorted[begin - 1].first == value - 1) ||
                                (end < classes.count() && sorted[end].first == value + 1);
    different.push_back(value);
    for (Index i = begin; i < end && end - begin > 1; ++i)
      shared += classes.sizes[sorted[i].second];
    constexpr Index most_shared_by_rounding = 4;
    if (end - begin > most_shared_by_rounding ||
        (is_integer ? is_consecutive : is_whole_number(value)))
      continue;
    for (Index i = begin; i < end; ++i) {
      is_vouched[sorted[i].second] = true;
      surplus += classes.sizes[sorted[i].second] - 1;
    }
  }
  // Rows that share the value with a different row show how readily it ties, whatever the cause.
  constexpr Index safety_factor = 10;
  const std::optional<Index> by_chance = ties_by_chance(different);
  if (!by_chance || surplus <= 1 + safety_factor * (*by_chance + shared)) is_vouched.clear();
  return is_vouched;
}

/// The same for the first column that can tell. Each costs a sort, so only the first few are asked.
inline std::vector<bool> tied_beyond_chance(const std::vector<const double*>& columns,
                                            const TieClasses& classes) {
  constexpr std::size_t most_columns = 16;
  for (std::size_t j = 0; j < std::min(columns.size(), most_columns); ++j) {
    std::vector<bool> is_vouched = tied_beyond_chance_in(columns[j], classes);
    if (!is_vouched.empty()) return is_vouched;
  }
  return {};
}

}  // namespace recal::detail
