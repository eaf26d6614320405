#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/neighbours/search/local_rows.hpp>
#include <recal/neighbours/search/space.hpp>
#include <recal/posterior/weighted_quantiles.hpp>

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
  /// mattered; infinity if the ball held too few.
  double find(Index row, LocalRows& local) const {
    const double* keys = storage_.data();
    const double point = space_.axes[0][row];
    const auto square = [&](double key) {
      const double offset = (key - point) * space_.factors[0];
      return offset * offset;
    };
    const Index self = position_of(row);
    const auto run_where = [&](const auto& inside) {
      return std::pair{std::partition_point(keys, keys + self,
                                            [&](double key) { return !inside(square(key)); }) -
                           keys,
                       std::partition_point(keys + self, keys + size_, [&](double key) {
                         return inside(square(key));
                       }) - keys};
    };

    double squared_bandwidth = rule_.radius * rule_.radius;  // Infinite under a rule of k.
    if (rule_.k > 0) {
      const Index k = std::min(rule_.k, size_ - 1);
      const Index first = first_of_nearest(self, k);
      const double limit =
          std::max(square(keys[first]), square(keys[first + k])) * squared_tie_factor;
      const auto accepted = run_where([&](double value) { return value <= limit; });
      if (accepted.first > 0) squared_bandwidth = square(keys[accepted.first - 1]);
      if (accepted.second < size_)
        squared_bandwidth = std::min(squared_bandwidth, square(keys[accepted.second]));
      if (accepted.second - accepted.first == size_) {
        if (size_ < space_.rows) return infinity;
        squared_bandwidth = squared_bandwidth_for_all(
            std::max(square(keys[0]), square(keys[size_ - 1])), size_ - 1);
      }
    }
    const auto window = run_where([&](double value) { return value < squared_bandwidth; });
    fill(local, window.first / 8 * 8, window.second, self, squared_bandwidth);
    return std::sqrt(squared_bandwidth);
  }

 private:
  Index position_of(Index row) const {
    const double* keys = storage_.data();
    const auto ties = std::equal_range(keys, keys + size_, space_.axes[0][row]);
    return std::lower_bound(rows_.begin() + (ties.first - keys),
                            rows_.begin() + (ties.second - keys), row) -
           rows_.begin();
  }

  /// Where the run of `self` and its k nearest begins.
  Index first_of_nearest(Index self, Index k) const {
    const double* keys = storage_.data();
    Index low = std::max<Index>(0, self - k);
    Index high = std::min(self, size_ - 1 - k);
    while (low < high) {
      const Index middle = (low + high) / 2;
      if (keys[self] - keys[middle] > keys[middle + k + 1] - keys[self]) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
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
    local.finish_weights(self - begin);
  }

  const Space& space_;
  Rule rule_;
  Index size_;
  Index stride_;
  std::vector<Index> rows_;
  Buffer<double> storage_;
};

}  // namespace recal::detail
