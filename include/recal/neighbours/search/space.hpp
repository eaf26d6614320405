#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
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

/// All rows within some distance of a centre.
struct Ball {
  std::vector<double> centre;
  std::vector<Index> rows;  ///< Ascending.
  std::vector<double> squared_distances;
  double squared_beyond = infinity;  ///< Of the nearest row left outside.

  Index size() const { return std::ssize(rows); }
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
  constexpr Index run = 8;
  const Index stride = std::max({Index{1}, k / 24, space.rows / 32768});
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
/// `left_out`, if any, must lie at the point.
inline Ball accept_rows(const Space& space, const Rule& rule, const std::vector<double>& point,
                        Index left_out, int threads) {
  const Index candidates = space.rows - (left_out >= 0 ? 1 : 0);
  const Index k = std::min(rule.k, candidates) + (space.rows - candidates);
  double squared_bandwidth = rule.radius * rule.radius;
  double reach = rule.k == 0 ? squared_bandwidth : estimate_squared_radius(space, point, k, 4);
  Ball ball = rows_within(space, point, reach, threads);

  while (rule.k > 0) {
    Buffer<double> scratch;
    const std::span<const double> squares{ball.squared_distances};
    const double limit =
        ball.size() >= k ? kth_smallest(squares, k, scratch) * squared_tie_factor : infinity;
    if (limit < ball.squared_beyond) {
      squared_bandwidth = std::min(ball.squared_beyond, smallest_above(squares, limit));
      if (squared_bandwidth < infinity) break;
      if (ball.size() == space.rows) {
        squared_bandwidth = squared_bandwidth_for_all(enclose(squares).high, candidates);
        break;
      }
    }
    if (ball.squared_beyond == infinity) throw_distance_overflow();
    reach = limit < infinity ? limit : 4 * ball.squared_beyond;
    ball = rows_within(space, point, reach, threads);
  }
  if (squared_bandwidth == infinity && ball.size() < space.rows) throw_distance_overflow();

  Index kept = 0;
  for (Index i = 0; i < ball.size(); ++i) {
    if (!(ball.squared_distances[i] < squared_bandwidth) || ball.rows[i] == left_out) continue;
    ball.rows[kept] = ball.rows[i];
    ball.squared_distances[kept++] = ball.squared_distances[i];
  }
  ball.rows.resize(kept);
  ball.squared_distances.resize(kept);
  ball.squared_beyond = squared_bandwidth;
  return ball;
}

}  // namespace recal::detail
