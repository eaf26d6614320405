#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/neighbours/search/local_rows.hpp>
#include <recal/neighbours/search/ring_pool.hpp>
#include <recal/neighbours/search/shortlist.hpp>

namespace recal::detail {

/// The neighbour search for two or more summaries. A batch of queries scans a RingPool together, so
/// that each tile of rows is loaded once for all; rings that the triangle inequality rules out are
/// skipped. The scan is in single precision. The rows that it keeps are measured again in double
/// precision, and only that decides. One object serves one thread.
class PoolSearch {
 public:
  static constexpr Index batch = 8;

  /// Shortlists the neighbours of up to `batch` table rows, which must be in the pool.
  void scan(const Space& space, const Rule& rule, const RingPool& pool,
            std::span<const Index> rows) {
    start(space, rule, pool, rows);
    // The query's own ring is rich in neighbours, so starting there lowers the thresholds early.
    double nearest = infinity;
    for (Index b = 0; b < active_; ++b) nearest = std::min(nearest, lists_[b].length());
    const Index origin = std::max<Index>(0, pool.first_reaching(nearest) - rule.k) / strip * strip;
    for (Index first = origin; first < pool.first_beyond(farthest_that_matters(1));
         first += strip) {
      scan_strip(space, pool, first);
    }
    for (Index end = origin; end > pool.first_reaching(-farthest_that_matters(-1)); end -= strip) {
      scan_strip(space, pool, end - strip);
    }
  }

  /// Gathers into `local` the neighbours of the batch's b-th row and returns the distance up to
  /// which rows mattered; infinity if the pool held too few.
  double find(const Space& space, const Rule& rule, const RingPool& pool, Index b, Index row,
              LocalRows& local) {
    Shortlist& list = lists_[b];
    list.tighten(rule.k / 64 + 4);
    const Index count = list.count;
    std::int32_t* positions = list.positions.reserve(padded(count) + lookahead, count);
    std::fill(positions + count, positions + padded(count) + lookahead, positions[0]);
    point_.resize(space.axes.size());
    for (Index a = 0; a < space.dimension(); ++a) point_[a] = space.axes[a][row];
    gather_rows(local, space, pool.source(), positions, count, point_.data());

    const std::span<const double> squares{local.squared_distances, static_cast<std::size_t>(count)};
    squared_bandwidth_ = rule.radius * rule.radius;
    if (rule.k > 0) {
      const std::optional<double> found =
          squared_bandwidth_of_nearest(rule.k, SquaredDistances{squares, local.selection}, 1,
                                       space.rows - space.replicates_of(row));
      if (!found) return infinity;
      squared_bandwidth_ = *found;
    }
    return std::sqrt(squared_bandwidth_);
  }

  /// Weights all the neighbours last found.
  void keep_all(const Space& space, LocalRows& local) const {
    measure_from_row(local, 0);
    space.weigh(local.squared_distances, false, local.data.size, squared_bandwidth_, local.weights);
    local.finish_weights(-1);
  }

  /// Weights the neighbours last found, without `row`. Rows with the same summaries share them.
  void leave_out(const Space& space, const RingPool& pool, Index b, Index row,
                 LocalRows& local) const {
    const std::int32_t* positions = lists_[b].positions.data();
    Index self = 0;
    while (local.squared_distances[self] > 0 || pool.row(positions[self]) != row) ++self;
    measure_from_row(local, self);
    space.weigh(local.squared_distances, false, local.data.size, squared_bandwidth_, local.weights);
    local.finish_weights(self);
  }

 private:
  static constexpr Index strip = 512;  // Rows scanned between looks at the thresholds.

  void start(const Space& space, const Rule& rule, const RingPool& pool,
             std::span<const Index> rows) {
    active_ = std::ssize(rows);
    std::copy(rows.begin(), rows.end(), rows_.begin());
    // For each query its squared length, then -2 × its coordinates.
    coefficients_.assign(batch * (space.dimension() + 1), 0.0F);
    const double radius = rule.radius / pool.unit();
    for (Index b = 0; b < active_; ++b) {
      double square = 0;
      for (Index a = 0; a < space.dimension(); ++a) {
        const float value = pool.coordinate(a, space.axes[a][rows[b]]);
        coefficients_[(a + 1) * batch + b] = -2 * value;
        square += static_cast<double>(value) * value;
      }
      coefficients_[b] = static_cast<float>(square);
      lists_[b].start(rule.k > 0 ? rule.k + 1 : 0, radius * radius, std::sqrt(square),
                      space.dimension());
    }
  }

  /// Over the batch, the largest of a query's search radius plus (direction 1) or minus (direction
  /// -1) its distance from the pool's centre. These bound the rings that must be scanned.
  double farthest_that_matters(double direction) const {
    double farthest = -infinity;
    for (Index b = 0; b < active_; ++b) {
      farthest = std::max(farthest, lists_[b].reach() + direction * lists_[b].length());
    }
    return farthest + 1e-6;  // Lengths and rings are rounded to single precision.
  }

  void scan_strip(const Space& space, const RingPool& pool, Index first) {
    const Index end = std::min(first + strip, padded<float>(pool.size()));
    const Index dimension = pool.dimension();
    const float* coefficients = coefficients_.data();
    for (Index b = 0; b < active_; ++b) lists_[b].make_room(strip);
    vectorised([&]<int Bytes>() {
      using F = Floats<Bytes>;
      // First the distances, then the filtering: each loop then keeps its state in registers.
      alignas(64) float squares[batch][strip];
      for (Index position = first; position < end; position += F::lanes) {
        const float* tile = pool.tile(position);
        F sums[batch];
#pragma GCC unroll 8
        for (Index b = 0; b < batch; ++b) sums[b] = F::load(tile) + coefficients[b];
        for (Index a = 1; a <= dimension; ++a) {
          const F coordinate = F::load(tile + a * RingPool::tile_rows);
#pragma GCC unroll 8
          for (Index b = 0; b < batch; ++b)
            sums[b] = multiply_add(coordinate, F{coefficients[a * batch + b]}, sums[b]);
        }
#pragma GCC unroll 8
        for (Index b = 0; b < batch; ++b) sums[b].store(squares[b] + (position - first));
      }
      for (Index b = 0; b < active_; ++b) {
        float* kept_squares = lists_[b].squares.data();
        std::int32_t* kept_positions = lists_[b].positions.data();
        Index count = lists_[b].count;
        const F threshold{lists_[b].threshold};
        // Skipping vectors that hold no candidate pays only if nearly all of them are skipped.
        constexpr Index few_hits = 6;
        const bool is_sparse = hits_[b] < few_hits;
        auto positions = ascending<std::int32_t, Bytes>(static_cast<std::int32_t>(first));
        for (Index i = 0, size = end - first; i < size; i += F::lanes, positions += F::lanes) {
          const F square = F::load(squares[b] + i);
          const unsigned inside = at_most(square, threshold);
          if (is_sparse && inside == 0) continue;
          compress(square, inside, kept_squares + count);
          compress(positions, inside, kept_positions + count);
          count += std::popcount(inside);
        }
        hits_[b] = count - std::exchange(lists_[b].count, count);
      }
    });
    for (Index b = 0; b < active_; ++b) {
      if (space.replicates_of(rows_[b]) > 0) drop_replicates(space, pool, b);
      lists_[b].tighten_if_crowded();
    }
  }

  /// Takes the b-th row's replicates out of what the last strip added to its list.
  void drop_replicates(const Space& space, const RingPool& pool, Index b) {
    Shortlist& list = lists_[b];
    Index kept = list.count - hits_[b];
    for (Index i = kept; i < list.count; ++i) {
      if (space.is_replicate_of(rows_[b], pool.row(list.positions.data()[i]))) continue;
      list.squares.data()[kept] = list.squares.data()[i];
      list.positions.data()[kept++] = list.positions.data()[i];
    }
    list.count = kept;
  }

  std::array<Shortlist, batch> lists_;
  std::array<Index, batch> rows_{};
  std::array<Index, batch> hits_{};  // In the last strip.
  Index active_ = 0;
  double squared_bandwidth_ = 0;
  std::vector<float> coefficients_;
  std::vector<double> point_;
};

}  // namespace recal::detail
