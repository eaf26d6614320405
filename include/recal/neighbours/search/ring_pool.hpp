#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/detail/simd.hpp>
#include <recal/neighbours/search/local_rows.hpp>
#include <recal/neighbours/search/space.hpp>

namespace recal::detail {

/// The rows of a ball, ordered by ring of distance from its centre, in two forms: single-precision
/// tiles for scanning, and the exact values for the rows that a scan picks.
///
/// A tile holds 16 rows: their squared lengths, then their coordinates axis by axis. Coordinates
/// are measured from the centre in units of the ball's radius, so they cannot overflow.
class RingPool {
 public:
  static constexpr Index tile_rows = 16;

  /// `reads` is about how many rows will be gathered from it in all.
  RingPool(const Space& space, const Ball& ball, double reads, int threads)
      : dimension_{space.dimension()},
        size_{ball.size()},
        centre_{ball.centre},
        sources_{space.columns()} {
    const double radius = std::sqrt(enclose<double>(ball.squared_distances).high);
    unit_ = std::max(radius, 1e-100);
    for (const double factor : space.factors) factors_.push_back(factor / unit_);
    const std::vector<std::int32_t> positions = sort_into_rings(ball);

    const Index width = space.width();
    copied_ = rows_to_copy(space, reads);
    std::fill_n(copy_.reserve(copied_ * width) + copied_ * width, 4, 0.0);
    tiles_.reserve(padded<float>(size_) * (dimension_ + 1));
    // In table order, so that the table is read as a stream.
    parallel_for(size_, {threads, 4096}, [&](Index begin, Index end, int) {
      for (Index i = begin; i < end; ++i) {
        const Index upcoming = std::min(i + 8, size_ - 1);
        store(ball.rows[i], positions[i], ball.rows[upcoming], positions[upcoming]);
      }
    });
    for (Index position = size_; position < padded<float>(size_); ++position) {
      float* lane = tiles_.data() + lane_offset(position);
      for (Index a = 0; a <= dimension_; ++a) lane[a * tile_rows] = NAN;  // Fails every comparison.
    }
  }

  Index size() const { return size_; }
  Index dimension() const { return dimension_; }
  double unit() const { return unit_; }
  const float* tile(Index first_position) const {
    return tiles_.data() + lane_offset(first_position);
  }

  /// The single-precision coordinate of a value on axis a.
  float coordinate(Index a, double value) const {
    return static_cast<float>((value - centre_[a]) * factors_[a]);
  }

  RowSource source() const { return {sources_.data(), rows_.data(), copy_.data(), copied_}; }
  Index row(Index position) const { return rows_[position]; }

  /// Rows before the first position are nearer the centre than `length` (in units of the radius),
  /// and rows from the second on are farther.
  Index first_reaching(double length) const { return ring_starts_[ring_of(length)]; }
  Index first_beyond(double length) const { return ring_starts_[ring_of(length) + 1]; }

 private:
  static constexpr Index rings = 256;

  /// How many rows to copy, innermost first: neighbours are gathered faster from a row-by-row copy.
  /// Pool and copy stay within three quarters of the table's memory, but the copy may always take a
  /// megabyte, and 32 megabytes where each row will be read many times.
  Index rows_to_copy(const Space& space, double reads) const {
    constexpr Index megabyte = Index{1} << 20;
    constexpr Index small_pool = Index{1} << 15;
    constexpr double many_reads = 50;
    const Index row_bytes = 8 * space.width();
    constexpr Index other_bytes = 36;  // About what a row takes beside its float coordinates.
    const Index pool_bytes = size_ * (4 * dimension_ + other_bytes);
    const Index budget = std::max(megabyte, row_bytes * space.rows * 3 / 4 - pool_bytes);
    if (reads > many_reads * static_cast<double>(size_))
      return std::min(size_, std::max(budget, 32 * megabyte) / row_bytes);
    const bool is_all_wanted = size_ < small_pool || size_ == space.rows;
    return std::min(is_all_wanted ? size_ : size_ / 2, budget / row_bytes);
  }

  static Index ring_of(double length) {
    return static_cast<Index>(std::clamp(length * rings, 0.0, rings - 1.0));
  }

  Index lane_offset(Index position) const {
    return position / tile_rows * tile_rows * (dimension_ + 1) + position % tile_rows;
  }

  /// Returns the position of each of the ball's rows.
  std::vector<std::int32_t> sort_into_rings(const Ball& ball) {
    std::vector<std::int32_t> places(size_);  // First the ring, then the position.
    ring_starts_.assign(rings + 1, 0);
    const double per_square = 1 / unit_ / unit_;
    for (Index i = 0; i < size_; ++i) {
      places[i] = static_cast<std::int32_t>(
          ring_of(std::sqrt(static_cast<float>(ball.squared_distances[i] * per_square))));
      ++ring_starts_[places[i] + 1];
    }
    std::partial_sum(ring_starts_.begin(), ring_starts_.end(), ring_starts_.begin());
    std::vector<Index> next = ring_starts_;
    rows_.resize(size_);
    for (Index i = 0; i < size_; ++i) {
      places[i] = static_cast<std::int32_t>(next[places[i]]++);
      rows_[places[i]] = ball.rows[i];
    }
    return places;
  }

  void store(Index row, Index position, Index upcoming_row, Index upcoming_position) {
    const Index width = std::ssize(sources_);
    for (Index j = 0; j < (upcoming_position < copied_ ? width : dimension_); ++j)
      __builtin_prefetch(sources_[j] + upcoming_row);
    for (Index j = 0; position < copied_ && j < width; ++j)
      copy_.data()[position * width + j] = sources_[j][row];
    float* lane = tiles_.data() + lane_offset(position);
    double square = 0;
    for (Index a = 0; a < dimension_; ++a) {
      const float value = coordinate(a, sources_[a][row]);
      lane[(a + 1) * tile_rows] = value;
      square += static_cast<double>(value) * value;
    }
    lane[0] = static_cast<float>(square);
  }

  Index dimension_;
  Index size_;
  std::vector<double> centre_;
  std::vector<const double*> sources_;
  std::vector<double> factors_;
  double unit_ = 1;
  Index copied_ = 0;
  std::vector<Index> rows_;
  std::vector<Index> ring_starts_;
  Buffer<double> copy_;
  Buffer<float> tiles_;
};

}  // namespace recal::detail
