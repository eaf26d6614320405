#pragma once

#include <bit>
#include <boost/align/aligned_allocator.hpp>
#include <utility>
#include <vector>

#include <recal/detail/simd.hpp>
#include <recal/types.hpp>

// Networks train in single precision, on the widest vectors that the processor has. Eigen's product
// is not used because its vector width is fixed when the program is compiled: in a portable build
// it reaches a sixth of the speed of the one here.
namespace recal::detail {

/// Single-precision numbers that start on a cache line.
using FloatVector = std::vector<float, boost::alignment::aligned_allocator<float, 64>>;

/// A matrix stored row after row, in memory that belongs to someone else. `columns` is a whole
/// number of the widest vectors.
template <class Float>
struct RowsOf {
  Float* data;
  Index rows;
  Index columns;
  Index stride;

  [[gnu::always_inline]] Float* operator[](Index row) const { return data + row * stride; }
  operator RowsOf<const Float>() const { return {data, rows, columns, stride}; }
};
using FloatRows = RowsOf<float>;
using ConstFloatRows = RowsOf<const float>;

/// A matrix of zeros whose rows and columns are both rounded up to whole vectors.
class FloatMatrix {
 public:
  FloatMatrix() = default;
  FloatMatrix(Index rows, Index columns)
      : rows_{padded<float>(rows)},
        columns_{padded<float>(columns)},
        // Rows a large power of two apart would compete for the same few places in the cache.
        stride_{columns_ % 128 == 0 ? columns_ + padded<float>(1) : columns_},
        values_(rows_ * stride_, 0.0F) {}

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  float* operator[](Index row) { return values_.data() + row * stride_; }
  const float* operator[](Index row) const { return values_.data() + row * stride_; }
  operator FloatRows() { return {values_.data(), rows_, columns_, stride_}; }
  operator ConstFloatRows() const { return {values_.data(), rows_, columns_, stride_}; }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  Index stride_ = 0;
  FloatVector values_;
};

/// The left factor of a product. It is read one number at a time, so it may lie either way round.
struct LeftFactor {
  const float* data;
  Index row_step;
  Index column_step;
  Index columns;
};

inline LeftFactor as_stored(ConstFloatRows matrix) {
  return {matrix.data, matrix.stride, 1, matrix.columns};
}
inline LeftFactor transposed(ConstFloatRows matrix) {
  return {matrix.data, 1, matrix.stride, matrix.rows};
}

/// The rows of a product that are summed together, in registers.
inline constexpr int tile_rows = 4;

/// A number of rows, rounded up so that a product can have as many.
constexpr Index whole_tiles(Index rows) { return (rows + tile_rows - 1) / tile_rows * tile_rows; }

/// The columns of a product that fill so many vectors, from `column` on. The arguments are copies,
/// so that the compiler need not read them again after each store.
template <int Bytes, int Vectors>
[[gnu::always_inline]] inline void multiply_strip(LeftFactor left, ConstFloatRows right,
                                                  FloatRows result, const float* offsets,
                                                  Index column) {
  using F = Floats<Bytes>;
  for (Index row = 0; row < result.rows; row += tile_rows) {
    typename F::Vector sums[tile_rows][Vectors];  // An array of packs would be zeroed in memory.
#pragma GCC unroll 4
    for (int r = 0; r < tile_rows; ++r) {
      const F offset{offsets != nullptr ? offsets[row + r] : 0.0F};
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) sums[r][v] = offset.lane;
    }
    const float* from_left = left.data + row * left.row_step;
    const float* from_right = right.data + column;
#pragma GCC unroll 2
    for (Index k = 0; k < left.columns; ++k) {
#pragma GCC unroll 4
      for (int r = 0; r < tile_rows; ++r) {
        const F factor{from_left[r * left.row_step]};
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; ++v)
          sums[r][v] = multiply_add(factor, F::load(from_right + v * F::lanes), F{sums[r][v]}).lane;
      }
      from_left += left.column_step;
      from_right += right.stride;
    }
#pragma GCC unroll 4
    for (int r = 0; r < tile_rows; ++r) {
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v)
        F{sums[r][v]}.store(result[row + r] + column + v * F::lanes);
    }
  }
}

/// Sets `result` to left × right, plus an offset for each row if there are any. Its rows are a
/// multiple of `tile_rows`.
[[gnu::noinline]] inline void multiply(LeftFactor left, ConstFloatRows right, FloatRows result,
                                       const float* offsets = nullptr) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    constexpr int lanes = Floats<Bytes>::lanes;
    constexpr int wide = Bytes / 16 + (Bytes < 64 ? 1 : 0);  // As many as the registers hold.
    Index column = 0;
    // A strip of one vector is slow, so the last four are two and two, not three and one.
    for (; column + wide * lanes <= result.columns &&
           (wide != 3 || result.columns - column != 4 * lanes);
         column += wide * lanes)
      multiply_strip<Bytes, wide>(left, right, result, offsets, column);
    for (; column + 2 * lanes <= result.columns; column += 2 * lanes)
      multiply_strip<Bytes, 2>(left, right, result, offsets, column);
    if (column < result.columns) multiply_strip<Bytes, 1>(left, right, result, offsets, column);
  });
}

/// Writes the sum of each row.
[[gnu::noinline]] inline void sum_rows(ConstFloatRows matrix, float* sums) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    for (Index row = 0; row < matrix.rows; ++row) {
      F sum;
      for (Index c = 0; c < matrix.columns; c += F::lanes) sum += F::load(matrix[row] + c);
      sums[row] = sum.sum();
    }
  });
}

/// Alternates the lanes of `a` and `b`, from lane `First` of each.
template <int First, int Bytes, int... Lane>
[[gnu::always_inline]] inline Floats<Bytes> interleave(const Floats<Bytes>& a,
                                                       const Floats<Bytes>& b,
                                                       std::integer_sequence<int, Lane...>) {
  constexpr int lanes = Floats<Bytes>::lanes;
#if __has_builtin(__builtin_shufflevector)
  return Floats<Bytes>{
      __builtin_shufflevector(a.lane, b.lane, (First + Lane / 2 + Lane % 2 * lanes)...)};
#else
  using Order = typename VectorOf<int, Bytes>::Type;
  return Floats<Bytes>{
      __builtin_shuffle(a.lane, b.lane, Order{(First + Lane / 2 + Lane % 2 * lanes)...})};
#endif
}

/// Writes the transpose of `source`, whose rows are a whole number of vectors too.
[[gnu::noinline]] inline void transpose_into(ConstFloatRows source, FloatRows target) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    constexpr int lanes = F::lanes;
    constexpr std::make_integer_sequence<int, lanes> each_lane;
    for (Index row = 0; row < source.rows; row += lanes) {
      for (Index column = 0; column < source.columns; column += lanes) {
        F square[lanes];
#pragma GCC unroll 16
        for (int r = 0; r < lanes; ++r) square[r] = F::load(source[row + r] + column);
        // Each perfect shuffle moves one bit of the row's index into the column's.
        constexpr int bits = std::countr_zero(unsigned{lanes});
#pragma GCC unroll 4
        for (int bit = 0; bit < bits; ++bit) {
          F shuffled[lanes];
#pragma GCC unroll 8
          for (int r = 0; r < lanes / 2; ++r) {
            shuffled[2 * r] = interleave<0>(square[r], square[r + lanes / 2], each_lane);
            shuffled[2 * r + 1] =
                interleave<lanes / 2>(square[r], square[r + lanes / 2], each_lane);
          }
#pragma GCC unroll 16
          for (int r = 0; r < lanes; ++r) square[r] = shuffled[r];
        }
#pragma GCC unroll 16
        for (int r = 0; r < lanes; ++r) square[r].store(target[column + r] + row);
      }
    }
  });
}

}  // namespace recal::detail
