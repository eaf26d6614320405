#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include <recal/detail/simd.hpp>
#include <recal/neighbours/search/space.hpp>
#include <recal/numerics/least_squares.hpp>

namespace recal::detail {

/// The rows around one point, ready for regression: scaled offsets as x, parameters as y, and
/// weights. Some rows may weigh 0. A thread reuses one of these for all its points.
struct LocalRows {
  WeightedColumns data;
  Index count = 0;  ///< Rows before the padding.
  double* weights = nullptr;
  double* squared_distances = nullptr;
  const double* importance = nullptr;

  Buffer<double> storage;
  Buffer<double> selection;

  /// Lays out room for `rows` rows, and returns the first column; the others follow `stride()`
  /// apart.
  double* prepare(const Space& space, Index rows) {
    count = rows;
    data.size = padded(rows);
    data.x.resize(space.axes.size());
    data.y.resize(space.parameters.size());
    weights = storage.reserve(stride() * (std::ssize(data.x) + std::ssize(data.y) + 3));
    data.weights = weights;
    squared_distances = weights + stride();
    return weights + 2 * stride();
  }

  /// The distance between columns. It is an odd number of cache lines, so that they do not compete
  /// for the same cache sets.
  Index stride() const { return data.size | 8; }

  /// Moves the point from which the offsets are measured.
  void subtract_from_offsets(const std::vector<double>& shift) {
    for (Index a = 0; a < std::ssize(shift); ++a) {
      double* offsets = weights + (2 + a) * stride();
      for (Index i = 0; i < count; ++i) offsets[i] -= shift[a];
    }
  }

  /// Clears the padding and the left-out row (if not negative), and applies importance weights.
  void finish_weights(Index left_out) {
    std::fill(weights + count, weights + data.size, 0.0);
    if (left_out >= 0) weights[left_out] = 0;
    if (importance == nullptr) return;
    double largest = 0;
    for (Index i = 0; i < count; ++i) largest = std::max(largest, weights[i] *= importance[i]);
    if (largest == 0) return;
    for (Index i = 0; i < count; ++i) weights[i] /= largest;  // Their squares must not underflow.
  }
};

/// Where to find the rows that a search has picked, each by a position of its own.
struct RowSource {
  const double* const* columns;  ///< The space's.
  const Index* table_rows;       ///< For each position.
  const double* copy = nullptr;  ///< Row-by-row copies of the first `copied` positions.
  Index copied = 0;

  /// The row's copy, made in `spare` if there is none.
  const double* row(Index position, Index width, double* spare) const {
    if (position < copied) return copy + position * width;
    for (Index j = 0; j < width; ++j) spare[j] = columns[j][table_rows[position]];
    return spare;
  }
};

/// How far ahead rows are prefetched.
inline constexpr Index lookahead = 32;

/// Fills `local` with the rows at `positions`, measured from `point`. Any valid
/// positions must follow them, up to the padded count plus the lookahead.
inline void gather_rows(LocalRows& local, const Space& space, const RowSource& source,
                        const std::int32_t* positions, Index count, const double* point) {
  const Index width = space.width();
  const Index dimension = space.dimension();
  const double* factors = space.factors.data();
  double* target = local.prepare(space, count);
  double* squares = local.squared_distances;
  double* spare_rows = local.selection.reserve(8 * width);
  std::fill_n(spare_rows + 8 * width, 4, 0.0);
  const Index stride = local.stride();
  const Index size = local.data.size;
  vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    for (Index i = 0; i < size; i += D::lanes) {
      const double* rows[D::lanes];
      Index last = 0;
#pragma GCC unroll 8
      for (int lane = 0; lane < D::lanes; ++lane) last = std::max<Index>(last, positions[i + lane]);
      if (last < source.copied) [[likely]] {
#pragma GCC unroll 8
        for (int lane = 0; lane < D::lanes; ++lane) {
          rows[lane] = source.copy + positions[i + lane] * width;
          __builtin_prefetch(
              source.copy +
              std::min<Index>(positions[i + lane + lookahead], source.copied) * width + 4);
        }
      } else {
#pragma GCC unroll 8
        for (int lane = 0; lane < D::lanes; ++lane)
          rows[lane] = source.row(positions[i + lane], width, spare_rows + lane * width);
      }
      D sum;
      for (Index first = 0; first < width; first += 4) {
        D values[4];
        transpose(rows, first, values);
        double* column = target + first * stride + i;
#pragma GCC unroll 4
        for (Index c = 0; c < 4; ++c, column += stride) {
          if (first + c == width) break;
          if (first + c < dimension) {
            values[c] = (values[c] - point[first + c]) * factors[first + c];
            sum = multiply_add(values[c], values[c], sum);
          }
          values[c].store(column);
        }
      }
      sum.store(squares + i);
    }
  });
  for (Column& x : local.data.x) x = {std::exchange(target, target + stride), 0};
  for (Column& y : local.data.y) y = {std::exchange(target, target + stride), 0};
  local.importance = space.importance != nullptr ? target : nullptr;
}

/// Makes the parameters of one local row the origin, so that its ties are exactly 0.
inline void measure_from_row(LocalRows& local, Index position) {
  for (Column& y : local.data.y) y.origin = y.values[position];
}

}  // namespace recal::detail
