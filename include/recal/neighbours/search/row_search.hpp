#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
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

/// Receives the one neighbourhood of many queries with the same summaries, none of them left out.
using TiedVisitor =
    std::function<void(std::span<const Index> positions, LocalRows& neighbours, int worker)>;

/// Finds, for each of many rows that lie close together, its neighbours among all other rows but
/// its replicates.
///
/// One pass collects a ball around the queries, and they search only that. A query at distance r
/// from the centre with bandwidth h is answered exactly if the ball reaches past r + h. The few
/// that it does not reach are repeated in a larger ball, so the radius is a matter of speed alone.
class LeaveOneOutSearch {
 public:
  LeaveOneOutSearch(const Space& space, const Rule& rule, std::span<const Index> rows)
      : space_{space}, rule_{rule}, rows_{rows}, lengths_(rows.size()) {
    constexpr double tie_breaker = 1e-9;  // Reorders only queries at all but equal distances.
    std::vector<double> values(rows.size());
    for (const double* axis : space.axes) {
      for (std::size_t i = 0; i < rows.size(); ++i) values[i] = axis[rows[i]];
      centre_.push_back(rows.empty() ? 0 : median(values));
    }
    for (std::size_t i = 0; i < rows.size(); ++i) {
      lengths_[i] = std::sqrt(space.squared_distance(rows[i], centre_.data()));
      if (lengths_[i] == infinity) throw_distance_overflow();
      values[i] = uses_window() ? space.axes[0][rows[i]]
                                : lengths_[i] * (1 + tie_breaker * fingerprint(rows[i]));
    }
    // Queries that scan the same rows run together, and duplicates side by side.
    for (const auto& entry : sorted_with_positions(values.data(), std::ssize(values)))
      pending_.push_back(entry.second);
  }

  /// Visits each query once: with `visit_tied`, if that is given and many share its summaries.
  /// One such visit has `most_tied` queries at most.
  void run(const Schedule& schedule, NeighbourVisitor visit, TiedVisitor visit_tied = {},
           Index most_tied = INT32_MAX) {
    if (pending_.empty()) return;
    most_tied_ = most_tied;
    visit_ = std::move(visit);
    visit_tied_ = std::move(visit_tied);
    const double usual_bandwidth =
        rule_.k > 0 ? std::sqrt(estimate_squared_radius(space_, centre_, rule_.k, 0))
                    : rule_.radius;
    // Outer queries lie where rows are sparser, so their bandwidths exceed the centre's. A second
    // ball costs more than a roomy first one.
    constexpr double outer_ratio = 1.6;
    double radius = *std::max_element(lengths_.begin(), lengths_.end()) +
                    (rule_.k > 0 ? outer_ratio : 1) * usual_bandwidth;
    while (!pending_.empty()) {
      radius = search_ball(
          rows_within(space_, centre_, radius * radius * (1 + 1e-6), schedule.threads), schedule);
    }
  }

 private:
  /// A shared neighbourhood costs a sort, which takes as long as about this many separate fits.
  static constexpr Index fewest_tied = 32;

  struct alignas(64) Scratch {
    PoolSearch search;
    LocalRows local;
    std::vector<Index> distinct;
  };

  /// A ball's rows, arranged for one of the two searches.
  struct Candidates {
    std::optional<SortedWindow> window;
    std::optional<RingPool> pool;
    double beyond = infinity;  // The distance of the nearest row outside.
    bool is_whole_table = false;
  };

  /// Whether a SortedWindow can serve. It gives contiguous rows, so it cannot leave replicates out.
  bool uses_window() const { return space_.dimension() == 1 && space_.groups.empty(); }

  /// Tells apart, nearly always, different points at the same distance from the centre.
  double fingerprint(Index row) const {
    constexpr double mixer = 0.618;  // Weights the axes unequally, so swapped coordinates differ.
    double sum = 0;
    for (Index a = 0; a < space_.dimension(); ++a)
      sum = mixer * sum + (space_.axes[a][row] - centre_[a]) * space_.factors[a];
    return sum - std::floor(sum);
  }

  /// Whether the pending query i has the same neighbours as the one before it.
  bool repeats_previous(Index i) const {
    const Index row = rows_[pending_[i]];
    const Index previous = rows_[pending_[i - 1]];
    return space_.replicates_of(row) + space_.replicates_of(previous) == 0 &&
           std::all_of(space_.axes.begin(), space_.axes.end(),
                       [&](const double* axis) { return axis[row] == axis[previous]; });
  }

  /// Where the run of pending queries with the same neighbours as `first` ends, `limit` at most.
  Index end_of_run(Index first, Index limit) const {
    Index end = first + 1;
    while (end < limit && repeats_previous(end)) ++end;
    return end;
  }

  bool is_shared(Index run_length) const { return visit_tied_ && run_length >= fewest_tied; }

  /// Cuts the pending queries into batches of a few distinct points, and ends with their count.
  std::vector<Index> batch_starts() const {
    constexpr Index most_queries = 64;  // Keeps the threads evenly busy.
    const Index count = std::ssize(pending_);
    std::vector<Index> starts{0};
    for (Index i = 0, distinct = 0; i < count;) {
      i = end_of_run(i,
                     std::min(count, visit_tied_ ? i + most_tied_ : starts.back() + most_queries));
      if (++distinct < PoolSearch::batch && i - starts.back() < most_queries && i < count) continue;
      starts.push_back(i);
      distinct = 0;
    }
    return starts;
  }

  /// Answers the pending queries [begin, end), or notes in `needed` the radius that they need.
  void search_batch(const Candidates& candidates, Index begin, Index end, Scratch& own, int worker,
                    std::vector<double>& needed) const {
    const auto& [window, pool, beyond, is_whole_table] = candidates;
    own.distinct.clear();
    for (Index i = begin; i < end; i = end_of_run(i, end))
      own.distinct.push_back(rows_[pending_[i]]);
    if (pool) own.search.scan(space_, rule_, *pool, own.distinct);
    for (Index b = 0, first = begin, last = 0; first < end; ++b, first = last) {
      last = end_of_run(first, end);
      const bool shares = is_shared(last - first);
      const double bandwidth =
          pool ? own.search.find(space_, rule_, *pool, b, own.distinct[b], own.local)
               : window->find(own.distinct[b], !shares, own.local);
      const double reach = (lengths_[pending_[first]] + bandwidth) * (1 + 1e-12);
      if (!is_whole_table && reach >= beyond) {
        if (beyond == infinity) throw_distance_overflow();
        std::fill_n(&needed[first], last - first, reach < infinity ? reach : 2 * beyond);
      } else if (shares) {
        if (pool) own.search.keep_all(space_, own.local);
        visit_tied_(std::span{pending_}.subspan(first, last - first), own.local, worker);
      } else {
        for (Index i = first; i < last; ++i) {
          if (pool) own.search.leave_out(space_, *pool, b, rows_[pending_[i]], own.local);
          if (window && i > first) window->find(rows_[pending_[i]], true, own.local);
          visit_(pending_[i], own.local, worker);
        }
      }
    }
  }

  /// Answers the queries that the ball can, and returns the radius that the rest need.
  double search_ball(const Ball& ball, const Schedule& whole) {
    Candidates candidates{{}, {}, std::sqrt(ball.squared_beyond), ball.size() == space_.rows};
    if (uses_window()) {
      candidates.window.emplace(space_, rule_, ball);
    } else {
      const double reads = static_cast<double>(pending_.size()) * static_cast<double>(rule_.k);
      candidates.pool.emplace(space_, ball, reads, whole.threads);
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
      search_batch(candidates, starts[batch], starts[batch + 1], scratch[worker], worker, needed);
    });

    std::size_t kept = 0;
    for (std::size_t i = 0; i < pending_.size(); ++i) {
      if (needed[i] > 0) pending_[kept++] = pending_[i];
    }
    pending_.resize(kept);
    return *std::max_element(needed.begin(), needed.end());
  }

  const Space& space_;
  Rule rule_;
  std::span<const Index> rows_;
  std::vector<double> centre_;
  std::vector<double> lengths_;
  std::vector<Index> pending_;
  NeighbourVisitor visit_;
  TiedVisitor visit_tied_;
  Index most_tied_ = 0;
};

}  // namespace recal::detail
