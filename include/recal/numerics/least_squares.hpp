#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/detail/simd.hpp>
#include <recal/numerics/cholesky.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// A column of numbers and a value near them. Sums are taken of the differences, which keeps the
/// digits that a large offset would cancel.
struct Column {
  const double* values = nullptr;
  double origin = 0;
};

/// Columns with a common weight. `size` is padded; the padding is finite and weighs 0.
struct WeightedColumns {
  Index size = 0;
  const double* weights = nullptr;
  std::vector<Column> x;
  std::vector<Column> y;
};

/// Owns padded copies of matrices, for callers that have no padded columns of their own.
class PaddedColumns {
 public:
  PaddedColumns(const MatrixView& x, const MatrixView& y, const double* weights) {
    const Index rows = y.rows();
    columns_.size = padded(rows);
    double* next = storage_.reserve(columns_.size * (x.cols() + y.cols() + 1));
    const auto add = [&](const double* source) {
      std::fill(std::copy_n(source, rows, next), next + columns_.size, 0.0);
      return std::exchange(next, next + columns_.size);
    };
    columns_.weights = add(weights);
    for (Index j = 0; j < x.cols(); ++j) columns_.x.push_back({add(column(x, j)), 0});
    for (Index j = 0; j < y.cols(); ++j) columns_.y.push_back({add(column(y, j)), y(0, j)});
  }
  const WeightedColumns& columns() const { return columns_; }

 private:
  Buffer<double> storage_;
  WeightedColumns columns_;
};

template <int Rows, int Columns>
struct MomentTile {
  double products[Rows][Columns];  // Sum of w × left × right.
  double sums[Columns];            // Sum of w × right.
  double total;                    // Sum of w.
};

/// One register tile of the weighted cross products. The plain sums are wanted only once per
/// column.
template <int Rows, int Columns, bool WithSums>
MomentTile<Rows, Columns> moment_tile(const double* weights, Index size, const Column* left,
                                      const Column* right) {
  return vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    D products[Rows][Columns];
    D sums[Columns];
    D total;
    for (Index i = 0; i < size; i += D::lanes) {
      const D weight = D::load(weights + i);
      D weighted[Rows];
#pragma GCC unroll 4
      for (int r = 0; r < Rows; ++r)
        weighted[r] = weight * (D::load(left[r].values + i) - left[r].origin);
#pragma GCC unroll 4
      for (int c = 0; c < Columns; ++c) {
        const D value = D::load(right[c].values + i) - right[c].origin;
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r)
          products[r][c] = multiply_add(weighted[r], value, products[r][c]);
        if constexpr (WithSums) sums[c] = multiply_add(weight, value, sums[c]);
      }
      if constexpr (WithSums) total += weight;
    }
    MomentTile<Rows, Columns> tile{};
#pragma GCC unroll 4
    for (int c = 0; c < Columns; ++c) {
#pragma GCC unroll 4
      for (int r = 0; r < Rows; ++r) tile.products[r][c] = products[r][c].sum();
      tile.sums[c] = sums[c].sum();
    }
    tile.total = total.sum();
    return tile;
  });
}

/// Weighted least squares of several responses on the same predictors, by centred normal equations.
/// A rank-deficient fit gives the slopes of least norm. Reusing one object avoids all allocation.
class LeastSquares {
 public:
  /// Computes the weighted means and cross products. Needs a positive weight somewhere.
  void measure(const WeightedColumns& data) {
    predictors_ = std::ssize(data.x);
    columns_.assign(data.x.begin(), data.x.end());
    columns_.insert(columns_.end(), data.y.begin(), data.y.end());
    accumulate(data, 0);
    if (origin_is_far()) {
      for (Index j = 0; j < predictors_; ++j) columns_[j].origin = mean(j);
      accumulate(data, 0);
    }
    gram_.resize(predictors_, predictors_);
    for (Index j = 0; j < predictors_; ++j) {
      for (Index l = j; l < predictors_; ++l) gram_(j, l) = gram_(l, j) = centred(j, l);
    }
    for (Index j = 0; j < predictors_; ++j) {
      // A predictor that is constant here varies only by the rounding of its mean.
      constexpr double rounding = 1e-26;    // The variance for an sd of 1e-13 of the mean.
      constexpr double underflow = 1e-290;  // Near the smallest double, whatever the mean.
      if (gram_(j, j) > rounding * total_ * mean(j) * mean(j) + underflow) continue;
      for (Index l = 0; l < predictors_; ++l) gram_(j, l) = gram_(l, j) = 0;
    }
  }

  void fit(const WeightedColumns& data) {
    measure(data);
    factor_.factorise(gram_);
    solve();
  }

  /// Fits other responses to the predictors and weights of the last `fit`.
  void refit(const WeightedColumns& data) {
    columns_.resize(predictors_);
    columns_.insert(columns_.end(), data.y.begin(), data.y.end());
    accumulate(data, predictors_);
    solve();
  }

  /// Replaces `values` by the solution of least norm to gram() × x = values. Needs a `fit`.
  void solve_normal_equations(double* values) { factor_.solve(values); }

  /// One column for each response.
  const Eigen::MatrixXd& slopes() const { return slopes_; }

  /// The fitted value where all predictors are 0, less the response's origin.
  double intercept_from_origin(Index response) const {
    double value = sums_[predictors_ + response] / total_;
    for (Index j = 0; j < predictors_; ++j) value -= slopes_(j, response) * mean(j);
    return value;
  }

  double total_weight() const { return total_; }
  Index rank() const { return factor_.rank(); }
  /// Columns count the predictors first, then the responses.
  double mean(Index j) const { return columns_[j].origin + sums_[j] / total_; }
  /// Sum of w (x_j - mean)(column l - mean), for j <= l.
  double centred(Index j, Index l) const { return products_(j, l) - sums_[j] * sums_[l] / total_; }
  const Eigen::MatrixXd& gram() const { return gram_; }

 private:
  bool origin_is_far() const {
    constexpr double least_share = 0.01;  // If centring leaves less, two digits have cancelled.
    for (Index j = 0; j < predictors_; ++j) {
      if (centred(j, j) < least_share * products_(j, j)) return true;
    }
    return false;
  }

  /// The products of every predictor with the columns from `first` on.
  void accumulate(const WeightedColumns& data, Index first) {
    const Index count = std::ssize(columns_);
    products_.resize(predictors_, count);
    sums_.resize(count);
    if (predictors_ == 1) {
      for (Index l = first; l < count; l += 3) add_tile<1, 3, true>(data, 0, l);
      return;
    }
    for (Index l = first; l < count; l += 4) add_tile<4, 4, true>(data, 0, l);
    for (Index j = 4; j < predictors_; j += 4) {
      for (Index l = std::max(j, first); l < count; l += 4) add_tile<4, 4, false>(data, j, l);
    }
  }

  /// A tile that overhangs the edge repeats the last column.
  template <int Rows, int Columns, bool WithSums>
  void add_tile(const WeightedColumns& data, Index j, Index l) {
    const Index count = std::ssize(columns_);
    Column left[Rows];
    Column right[Columns];
    for (Index r = 0; r < Rows; ++r) left[r] = columns_[std::min(j + r, predictors_ - 1)];
    for (Index c = 0; c < Columns; ++c) right[c] = columns_[std::min(l + c, count - 1)];
    const auto tile = moment_tile<Rows, Columns, WithSums>(data.weights, data.size, left, right);
    for (Index c = 0; c < Columns && l + c < count; ++c) {
      for (Index r = 0; r < Rows && j + r < predictors_; ++r) {
        if (!std::isfinite(tile.products[r][c])) {
          throw Error{
              "a regression overflowed: some parameters or summaries are enormous; take their "
              "logarithms"};
        }
        products_(j + r, l + c) = tile.products[r][c];
      }
      if constexpr (WithSums) sums_[l + c] = tile.sums[c];
    }
    if constexpr (WithSums) total_ = tile.total;
  }

  void solve() {
    slopes_.resize(predictors_, std::ssize(columns_) - predictors_);
    for (Index response = 0; response < slopes_.cols(); ++response) {
      for (Index j = 0; j < predictors_; ++j)
        slopes_(j, response) = centred(j, predictors_ + response);
      factor_.solve(&slopes_(0, response));
    }
  }

  std::vector<Column> columns_;
  Index predictors_ = 0;
  double total_ = 0;
  std::vector<double> sums_;
  Eigen::MatrixXd products_;
  Eigen::MatrixXd gram_;
  Eigen::MatrixXd slopes_;
  PivotedCholesky factor_;
};

/// y - slopes' x for one response, row by row.
inline Eigen::VectorXd remove_trend(const WeightedColumns& data, Index rows, Index response,
                                    const double* slopes) {
  Eigen::VectorXd values = VectorView{data.y[response].values, rows};
  for (Index j = 0; j < std::ssize(data.x); ++j) {
    for (Index i = 0; i < rows; ++i) values[i] -= slopes[j] * data.x[j].values[i];
  }
  return values;
}

}  // namespace recal::detail
