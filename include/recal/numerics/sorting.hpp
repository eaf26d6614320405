#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// A comparison of two items by a key. libc++ 14 lacks the algorithms of std::ranges, which take
/// one.
template <std::copy_constructible Key>
auto ascending_by(Key key) {
  return [key](const auto& a, const auto& b) { return key(a) < key(b); };
}

/// (value, position) pairs in ascending order. One sort serves the whole library, which matters for
/// compile time. A first pass spreads the values over buckets, so the comparisons that remain are
/// few and local.
inline std::vector<std::pair<double, Index>> sorted_with_positions(const double* values,
                                                                   Index size) {
  std::vector<std::pair<double, Index>> sorted(size);
  if (size == 0) return sorted;
  const auto [smallest, largest] = std::minmax_element(values, values + size);
  const double low = *smallest;
  const Index buckets = std::min<Index>(size, Index{1} << 16);
  const double density = static_cast<double>(buckets) / (*largest - low);
  const auto bucket_of = [&](double value) {
    const double position = (value - low) * density;
    return position < static_cast<double>(buckets) ? static_cast<Index>(position) : buckets - 1;
  };
  std::vector<Index> next(buckets + 1, 0);
  for (Index i = 0; i < size; ++i) ++next[bucket_of(values[i]) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (Index i = 0; i < size; ++i) sorted[next[bucket_of(values[i])]++] = {values[i], i};
  for (Index bucket = 0, begin = 0; bucket < buckets; begin = next[bucket++]) {
    if (next[bucket] - begin > 1) std::sort(sorted.begin() + begin, sorted.begin() + next[bucket]);
  }
  return sorted;
}

/// The values of a column at these rows, ascending.
inline std::vector<double> sorted_values(const double* column, std::span<const Index> rows) {
  std::vector<double> values;
  values.reserve(rows.size());
  for (const Index row : rows) values.push_back(column[row]);
  const auto sorted = sorted_with_positions(values.data(), std::ssize(values));
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = sorted[i].first;
  return values;
}

/// The value at this level of an ascending column.
inline double at_level(std::span<const double> sorted, double level) {
  return sorted[std::llround(level * static_cast<double>(sorted.size() - 1))];
}

}  // namespace recal::detail
