#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/neighbours/search/pool_search.hpp>
#include <recal/neighbours/search/window.hpp>

namespace recal::detail {

/// Receives the neighbours of the query at a position in the list, on thread `worker`.
using NeighbourVisitor = std::function<void(Index position, LocalRows& neighbours, int worker)>;

/// Finds, for each of many rows that lie close together, its neighbours among all other rows.
///
/// One pass collects a ball around the queries, and they search only that. A query at distance r
/// from the centre with bandwidth h is answered exactly if the ball reaches past r + h. The few
/// that it does not reach are repeated in a larger ball, so the radius is a matter of speed alone.
class LeaveOneOutSearch {
 public:
  LeaveOneOutSearch(const Space& space, const Rule& rule, std::span<const Index> rows)
      : space_{space}, rule_{rule}, rows_{rows}, lengths_(rows.size()) {
    std::vector<double> values(rows.size());
    for (const double* axis : space.axes) {
      for (std::size_t i = 0; i < rows.size(); ++i) values[i] = axis[rows[i]];
      centre_.push_back(rows.empty() ? 0 : median(values));
    }
    for (std::size_t i = 0; i < rows.size(); ++i) {
      lengths_[i] = std::sqrt(space.squared_distance(rows[i], centre_.data()));
      if (lengths_[i] == infinity) throw_distance_overflow();
      values[i] = space.dimension() == 1 ? space.axes[0][rows[i]]
                                         : lengths_[i] * (1 + 1e-9 * fingerprint(rows[i]));
    }
    // Queries that scan the same rows run together, and duplicates side by side.
    for (const auto& entry : sorted_with_positions(values.data(), std::ssize(values)))
      pending_.push_back(entry.second);
  }

  void run(const Schedule& schedule, const NeighbourVisitor& visit) {
    if (pending_.empty()) return;
    const double usual_bandwidth =
        rule_.k > 0 ? std::sqrt(estimate_squared_radius(space_, centre_, rule_.k, 0))
                    : rule_.radius;
    // Outer queries lie where rows are sparser, and a second ball costs more than a roomy first
    // one.
    double radius = *std::max_element(lengths_.begin(), lengths_.end()) +
                    (rule_.k > 0 ? 1.6 : 1) * usual_bandwidth;
    while (!pending_.empty()) {
      radius =
          search_ball(rows_within(space_, centre_, radius * radius * (1 + 1e-6), schedule.threads),
                      schedule, visit);
    }
  }

 private:
  /// Tells apart, nearly always, different points at the same distance from the centre.
  double fingerprint(Index row) const {
    double sum = 0;
    for (Index a = 0; a < space_.dimension(); ++a)
      sum = 0.618 * sum + (space_.axes[a][row] - centre_[a]) * space_.factors[a];
    return sum - std::floor(sum);
  }

  bool repeats_previous(Index i) const {
    return std::all_of(space_.axes.begin(), space_.axes.end(), [&](const double* axis) {
      return axis[rows_[pending_[i]]] == axis[rows_[pending_[i - 1]]];
    });
  }

  /// Cuts the pending queries into batches of a few distinct points, and ends with their count.
  std::vector<Index> batch_starts() const {
    constexpr Index most_queries = 64;
    std::vector<Index> starts{0};
    for (Index i = 1, distinct = 1; i < std::ssize(pending_); ++i) {
      distinct += repeats_previous(i) ? 0 : 1;
      if (distinct <= PoolSearch::batch && i - starts.back() < most_queries) continue;
      starts.push_back(i);
      distinct = 1;
    }
    starts.push_back(std::ssize(pending_));
    return starts;
  }

  /// Answers the queries that the ball can, and returns the radius that the rest need.
  double search_ball(const Ball& ball, const Schedule& whole, const NeighbourVisitor& visit) {
    const bool is_whole_table = ball.size() == space_.rows;
    const double beyond = std::sqrt(ball.squared_beyond);
    std::optional<SortedWindow> window;
    std::optional<RingPool> pool;
    if (space_.dimension() == 1) {
      window.emplace(space_, rule_, ball);
    } else {
      pool.emplace(space_, ball, whole.threads);
    }

    const std::vector<Index> starts = batch_starts();
    Schedule schedule{whole.threads, 1, {}, whole.stage};
    const Index finished = std::ssize(rows_) - std::ssize(pending_);
    if (whole.progress)
      schedule.progress = [&](const Progress& batches) {
        return whole.progress({whole.stage, finished + starts[batches.done], std::ssize(rows_)});
      };
    std::vector<double> needed(pending_.size(), 0.0);
    std::vector<Scratch> scratch(thread_count(schedule.threads));
    parallel_for(std::ssize(starts) - 1, schedule, [&](Index batch, Index, int worker) {
      Scratch& own = scratch[worker];
      const auto is_new = [&](Index i) { return i == starts[batch] || !repeats_previous(i); };
      own.distinct.clear();
      for (Index i = starts[batch]; i < starts[batch + 1]; ++i) {
        if (is_new(i)) own.distinct.push_back(rows_[pending_[i]]);
      }
      if (pool) own.search.scan(space_, rule_, *pool, own.distinct);
      Index b = -1;
      double bandwidth = 0;
      for (Index i = starts[batch]; i < starts[batch + 1]; ++i) {
        const Index row = rows_[pending_[i]];
        if (window) bandwidth = window->find(row, own.local);
        if (pool && is_new(i))
          bandwidth = own.search.find(space_, rule_, *pool, ++b, row, own.local);
        const double reach = (lengths_[pending_[i]] + bandwidth) * (1 + 1e-12);
        if (is_whole_table || reach < beyond) {
          if (pool) own.search.leave_out(space_, *pool, b, row, own.local);
          visit(pending_[i], own.local, worker);
        } else {
          if (beyond == infinity) throw_distance_overflow();
          needed[i] = reach < infinity ? reach : 2 * beyond;
        }
      }
    });

    std::size_t kept = 0;
    for (std::size_t i = 0; i < pending_.size(); ++i) {
      if (needed[i] > 0) pending_[kept++] = pending_[i];
    }
    pending_.resize(kept);
    return *std::max_element(needed.begin(), needed.end());
  }

  struct alignas(64) Scratch {
    PoolSearch search;
    LocalRows local;
    std::vector<Index> distinct;
  };

  const Space& space_;
  Rule rule_;
  std::span<const Index> rows_;
  std::vector<double> centre_;
  std::vector<double> lengths_;
  std::vector<Index> pending_;
};

}  // namespace recal::detail
