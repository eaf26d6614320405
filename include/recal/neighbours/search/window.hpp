#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include <recal/neighbours/search/local_rows.hpp>
#include <recal/neighbours/search/space.hpp>
#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// The search for one summary: once the rows are sorted, a row's neighbours are a contiguous
/// window, found by bisection and used where they lie.
class SortedWindow {
 public:
  SortedWindow(const Space& space, const Rule& rule, const Ball& ball)
      : space_{space}, rule_{rule}, size_{ball.size()}, stride_{padded(size_) | 8}, rows_(size_) {
    std::vector<double> keys(size_);
    for (Index i = 0; i < size_; ++i) keys[i] = space.axes[0][ball.rows[i]];
    const auto sorted = sorted_with_positions(keys.data(), size_);
    for (Index i = 0; i < size_; ++i) rows_[i] = ball.rows[sorted[i].second];

    const std::vector<const double*> columns = space.columns();
    double* target = storage_.reserve(stride_ * std::ssize(columns));
    for (const double* source : columns) {
      for (Index i = 0; i < size_; ++i) target[i] = source[rows_[i]];
      std::fill(target + size_, target + stride_, target[size_ - 1]);
      target += stride_;
    }
  }

  /// Fills `local` with the neighbours of a table row and returns the distance up to which rows
  /// mattered; infinity if the ball held too few. The row weighs 0 if it `is_left_out`.
  double find(Index row, bool is_left_out, LocalRows& local) const {
    const Distances around{storage_.data(), size_, position_of(row), space_.factors[0]};
    const std::optional<double> squared_bandwidth =
        rule_.k > 0 ? squared_bandwidth_of_nearest(rule_.k, around, 1, space_.rows)
                    : rule_.radius * rule_.radius;
    if (!squared_bandwidth) return infinity;
    const auto [begin, end] =
        around.run_where([&](double square) { return square < *squared_bandwidth; });
    const Index aligned = begin / 8 * 8;
    fill(local, aligned, end, around.self, *squared_bandwidth);
    local.finish_weights(is_left_out ? around.self - aligned : -1);
    return std::sqrt(*squared_bandwidth);
  }

 private:
  /// The squared distances of sorted keys from the one at `self`, as SquaredDistances gives them.
  struct Distances {
    const double* keys;
    Index count;
    Index self;
    double factor;

    Index size() const { return count; }

    double square(double key) const {
      const double offset = (key - keys[self]) * factor;
      return offset * offset;
    }

    /// The positions [first, second) whose squared distances are `inside`.
    template <std::predicate<double> Inside>
    std::pair<Index, Index> run_where(const Inside& inside) const {
      const auto is_inside = [&](double key) { return inside(square(key)); };
      return {std::partition_point(keys, keys + self, std::not_fn(is_inside)) - keys,
              std::partition_point(keys + self, keys + count, is_inside) - keys};
    }

    /// The k nearest are a run of keys; bisection finds where it begins.
    double kth_smallest(Index k) const {
      Index low = std::max<Index>(0, self - (k - 1));
      Index high = std::min(self, count - k);
      while (low < high) {
        const Index middle = (low + high) / 2;
        if (keys[self] - keys[middle] > keys[middle + k] - keys[self]) {
          low = middle + 1;
        } else {
          high = middle;
        }
      }
      return std::max(square(keys[low]), square(keys[low + k - 1]));
    }

    double smallest_above(double limit) const {
      const auto [begin, end] = run_where([&](double value) { return value <= limit; });
      double smallest = infinity;
      if (begin > 0) smallest = square(keys[begin - 1]);
      if (end < count) smallest = std::min(smallest, square(keys[end]));
      return smallest;
    }
  };

  Index position_of(Index row) const {
    const double* keys = storage_.data();
    const auto ties = std::equal_range(keys, keys + size_, space_.axes[0][row]);
    return std::lower_bound(rows_.begin() + (ties.first - keys),
                            rows_.begin() + (ties.second - keys), row) -
           rows_.begin();
  }

  /// `begin` is rounded down to a vector boundary; the rows that this adds weigh 0.
  void fill(LocalRows& local, Index begin, Index end, Index self, double squared_bandwidth) const {
    double* offsets = local.prepare(space_, end - begin);
    const double* source = storage_.data() + begin;
    const double point = storage_.data()[self];
    const double factor = space_.factors[0];
    const Index size = local.data.size;
    vectorised([=]<int Bytes>() {
      using D = Doubles<Bytes>;
      for (Index i = 0; i < size; i += D::lanes)
        ((D::load(source + i) - point) * factor).store(offsets + i);
    });
    local.data.x[0] = {offsets, 0};
    for (Column& y : local.data.y) y.values = source += stride_;
    local.importance = space_.importance != nullptr ? source + stride_ : nullptr;
    measure_from_row(local, self - begin);
    space_.weigh(offsets, true, size, squared_bandwidth, local.weights);
  }

  const Space& space_;
  Rule rule_;
  Index size_;
  Index stride_;
  std::vector<Index> rows_;
  Buffer<double> storage_;
};

}  // namespace recal::detail
