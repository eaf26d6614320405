#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/detail/simd.hpp>
#include <recal/neighbours/bandwidth.hpp>
#include <recal/neighbours/kernels.hpp>
#include <recal/numerics/selection.hpp>

namespace recal::detail {

/// What a search needs of a table: its columns, the metric and the kernel.
struct Space {
  Index rows = 0;
  std::vector<const double*> axes;
  std::vector<double> factors;
  std::vector<const double*> parameters;  ///< On their transformed scale.
  const double* importance = nullptr;     ///< Null when all weights are 1.
  Weigher weigh;
  std::span<const Index> groups{};  ///< Each row's group of replicates; empty if there are none.
  std::vector<Index> group_sizes{};

  /// Whether `other` is another simulation at the same draw from the prior, left out with `row`.
  bool is_replicate_of(Index row, Index other) const {
    return other != row && groups[other] == groups[row];
  }
  /// How many rows are left out with this one.
  Index replicates_of(Index row) const { return groups.empty() ? 0 : group_sizes[groups[row]] - 1; }

  /// The kernel's weight at distance 0.
  double central_weight() const {
    alignas(64) std::array<double, 8> values{};
    weigh(values.data(), false, std::ssize(values), 1, values.data());
    return values[0];
  }

  Index dimension() const { return std::ssize(axes); }

  Index width() const {
    return dimension() + std::ssize(parameters) + (importance != nullptr ? 1 : 0);
  }

  /// Axes, parameters, then importance weights if there are any.
  std::vector<const double*> columns() const {
    std::vector<const double*> all = axes;
    all.insert(all.end(), parameters.begin(), parameters.end());
    if (importance != nullptr) all.push_back(importance);
    return all;
  }

  double squared_distance(Index row, const double* point) const {
    double sum = 0;
    for (Index a = 0; a < dimension(); ++a) {
      const double offset = (axes[a][row] - point[a]) * factors[a];
      sum += offset * offset;
    }
    return sum;
  }
};

/// Points, one a row, with the Euclidean distance. They must outlive the result.
inline Space space_of(const Eigen::MatrixXd& points) {
  Space space{};
  space.rows = points.rows();
  space.factors.assign(points.cols(), 1);
  for (Index a = 0; a < points.cols(); ++a) space.axes.push_back(&points(0, a));
  return space;
}

/// All rows within some distance of a centre.
struct Ball {
  std::vector<double> centre;
  std::vector<Index> rows;  ///< Ascending.
  std::vector<double> squared_distances;
  double squared_beyond = infinity;  ///< Of the nearest row left outside.

  Index size() const { return std::ssize(rows); }

  /// Keeps the rows for which `test(row, squared_distance)` holds.
  template <std::predicate<Index, double> Test>
  void keep_if(const Test& test) {
    Index kept = 0;
    for (Index i = 0; i < size(); ++i) {
      if (!test(rows[i], squared_distances[i])) continue;
      rows[kept] = rows[i];
      squared_distances[kept++] = squared_distances[i];
    }
    rows.resize(kept);
    squared_distances.resize(kept);
  }
};

/// Squared distances of the rows [begin, end), eight axes to a pass: more streams than that defeat
/// the prefetcher.
inline void squared_distances(const Space& space, const double* centre, Index begin, Index end,
                              double* result) {
  const double* const* axes = space.axes.data();
  const double* factors = space.factors.data();
  const Index dimension = space.dimension();
  vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    for (Index first = 0; first < dimension; first += 8) {
      const Index last = std::min(dimension, first + 8);
      for (Index i = begin; i < end; i += D::lanes) {
        D sum = first == 0 ? D{} : D::load(result + (i - begin));
        for (Index a = first; a < last; ++a) {
          const D offset =
              (load_up_to<Bytes>(axes[a] + i, end - i, centre[a]) - centre[a]) * factors[a];
          sum = multiply_add(offset, offset, sum);
        }
        sum.store(result + (i - begin));
      }
    }
  });
}

inline void scan_into(Ball& ball, const Space& space, const double* centre, double squared_radius,
                      Index begin, Index end) {
  constexpr Index block = 2048;
  alignas(64) double squares[block + 8];
  alignas(64) double kept_squares[block + 8];
  alignas(64) Index kept_rows[block + 8];
  for (Index first = begin; first < end; first += block) {
    const Index count = std::min(block, end - first);
    squared_distances(space, centre, first, first + count, squares);
    std::fill_n(squares + count, 8, infinity);
    const Index kept = vectorised([&]<int Bytes>() {
      using D = Doubles<Bytes>;
      Index next = 0;
      for (Index i = 0; i < count; i += D::lanes) {
        const D square = D::load(squares + i);
        const unsigned inside = at_most(square, D{squared_radius});
        compress(square, inside, kept_squares + next);
        compress(ascending<Index, Bytes>(first + i), inside, kept_rows + next);
        next += std::popcount(inside);
      }
      return next;
    });
    ball.rows.insert(ball.rows.end(), kept_rows, kept_rows + kept);
    ball.squared_distances.insert(ball.squared_distances.end(), kept_squares, kept_squares + kept);
    ball.squared_beyond = std::min(
        ball.squared_beyond, smallest_above<double>({squares, squares + count}, squared_radius));
  }
}

/// One pass over the table. Rows whose distance overflows are always left outside.
inline Ball rows_within(const Space& space, const std::vector<double>& centre,
                        double squared_radius, int threads) {
  constexpr Index chunk = Index{1} << 15;
  squared_radius = std::min(squared_radius, std::numeric_limits<double>::max());
  std::vector<Ball> parts((space.rows + chunk - 1) / chunk);
  parallel_for(space.rows, {threads, chunk}, [&](Index begin, Index end, int) {
    scan_into(parts[begin / chunk], space, centre.data(), squared_radius, begin, end);
  });
  Ball ball;
  ball.centre = centre;
  Index size = 0;
  for (const Ball& part : parts) size += part.size();
  if (size > std::numeric_limits<std::int32_t>::max() - 1024)
    throw Error{"over 2 billion rows lie near the observation; accept fewer"};
  ball.rows.reserve(size);
  ball.squared_distances.reserve(size);
  for (const Ball& part : parts) {
    ball.rows.insert(ball.rows.end(), part.rows.begin(), part.rows.end());
    ball.squared_distances.insert(ball.squared_distances.end(), part.squared_distances.begin(),
                                  part.squared_distances.end());
    ball.squared_beyond = std::min(ball.squared_beyond, part.squared_beyond);
  }
  return ball;
}

/// The squared distance of the k-th nearest row, estimated from every so many cache lines and
/// raised by `standard_errors`. Only the speed of a search depends on it.
inline double estimate_squared_radius(const Space& space, const std::vector<double>& centre,
                                      Index k, double standard_errors) {
  constexpr Index run = 8;                 // The doubles in a cache line.
  constexpr Index enough_neighbours = 24;  // Of the k nearest, expected in the sample.
  constexpr Index enough_rows = 32768;     // In the sample.
  const Index stride = std::max({Index{1}, k / enough_neighbours, space.rows / enough_rows});
  Buffer<double> sample;
  double* squares = sample.reserve(space.rows / stride + 2 * run);
  Index count = 0;
  for (Index first = 0; first + run <= space.rows; first += run * stride, count += run) {
    squared_distances(space, centre.data(), first, first + run, squares + count);
  }
  const double expected = static_cast<double>(k) / static_cast<double>(stride) + 1;
  const auto rank = static_cast<Index>(expected + standard_errors * std::sqrt(expected));
  if (rank >= count) return infinity;
  Buffer<double> scratch;
  return kth_smallest({squares, squares + count}, rank, scratch);
}

/// The rows that a rule accepts at a point; `squared_beyond` is the squared bandwidth. The row
/// `left_out`, unless it is negative, must lie at the point; its replicates are left out too.
inline Ball accept_rows(const Space& space, const Rule& rule, const std::vector<double>& point,
                        Index left_out, int threads) {
  const Index own = left_out >= 0 ? 1 : 0;
  const Index replicates = left_out >= 0 ? space.replicates_of(left_out) : 0;
  const Index all_rows = space.rows - replicates;
  constexpr double standard_errors = 4;  // So that a second pass is rare.
  double reach = rule.k == 0 ? rule.radius * rule.radius
                             : estimate_squared_radius(space, point, rule.k + own + replicates,
                                                       standard_errors);
  while (true) {
    Ball ball = rows_within(space, point, reach, threads);
    if (replicates > 0)
      ball.keep_if([&](Index row, double) { return !space.is_replicate_of(left_out, row); });
    std::optional<double> bandwidth = reach;
    if (rule.k > 0) {
      // The nearest row outside the ball often settles the bandwidth, which saves a pass.
      std::vector<double> squares = ball.squared_distances;
      if (replicates == 0 && ball.squared_beyond < infinity) squares.push_back(ball.squared_beyond);
      Buffer<double> scratch;
      bandwidth =
          squared_bandwidth_of_nearest(rule.k, SquaredDistances{squares, scratch}, own, all_rows);
    }
    if (bandwidth && *bandwidth <= ball.squared_beyond) {
      if (*bandwidth == infinity && ball.size() < all_rows) throw_distance_overflow();
      ball.keep_if(
          [&](Index row, double square) { return square < *bandwidth && row != left_out; });
      ball.squared_beyond = *bandwidth;
      return ball;
    }
    if (ball.squared_beyond == infinity) throw_distance_overflow();
    reach = 4 * ball.squared_beyond;
  }
}

}  // namespace recal::detail
