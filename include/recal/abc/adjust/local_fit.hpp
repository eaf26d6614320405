#pragma once

#include <recal/detail/simd.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/log_odds.hpp>

namespace recal::detail {

/// The input, output and scratch space of a regression adjustment on one set of accepted rows.
/// Adjusted values are y - slopes' x: an adjustment either sets the slopes, so that the values need
/// never be stored, or points y at adjusted columns of its own.
struct alignas(64) LocalFit {
  WeightedColumns data;
  Index rows = 0;          ///< The number of rows, not counting the padding.
  Eigen::MatrixXd slopes;  ///< One column for each parameter; meaningful when `has_slopes`.
  bool has_slopes = false;

  LeastSquares regression;
  Buffer<double> storage;

  void start(const WeightedColumns& columns, Index count) {
    data = columns;
    rows = count;
    has_slopes = false;
  }

  Eigen::VectorXd adjusted(Index parameter) const {
    if (has_slopes) return remove_trend(data, rows, parameter, &slopes(0, parameter));
    return VectorView{data.y[parameter].values, rows};
  }
};

/// For `Count` parameters from `first` on, sums the weight of the adjusted values on each side of
/// the parameter's origin, which is the true value of the row that was left out.
template <int Count>
void tally_group(const LocalFit& fit, Index first, Tally* tallies) {
  const Index predictors = fit.has_slopes ? std::ssize(fit.data.x) : 0;
  const double* slopes = fit.has_slopes ? &fit.slopes(0, first) : nullptr;
  const Column* x = fit.data.x.data();
  const Column* y = fit.data.y.data() + first;
  const double* weights = fit.data.weights;
  const Index size = fit.data.size;
  vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    D below[Count];
    D above[Count];
    D total;
    D total_of_squares;
    for (Index i = 0; i < size; i += D::lanes) {
      D shortfall[Count];
#pragma GCC unroll 3
      for (int c = 0; c < Count; ++c) shortfall[c] = D{y[c].origin} - D::load(y[c].values + i);
      for (Index j = 0; j < predictors; ++j) {
        const D offset = D::load(x[j].values + i);
#pragma GCC unroll 3
        for (int c = 0; c < Count; ++c)
          shortfall[c] = multiply_add(offset, D{slopes[c * predictors + j]}, shortfall[c]);
      }
      const D weight = D::load(weights + i);
#pragma GCC unroll 3
      for (int c = 0; c < Count; ++c) {
        add_if_less(D{}, shortfall[c], weight, below[c]);
        add_if_less(shortfall[c], D{}, weight, above[c]);
      }
      total += weight;
      total_of_squares = multiply_add(weight, weight, total_of_squares);
    }
#pragma GCC unroll 3
    for (int c = 0; c < Count; ++c)
      tallies[c] = {below[c].sum(), above[c].sum(), total.sum(), total_of_squares.sum()};
  });
}

/// One tally for each parameter.
inline void tally(const LocalFit& fit, Tally* tallies) {
  const Index parameters = std::ssize(fit.data.y);
  Index first = 0;
  for (; first + 3 <= parameters; first += 3) tally_group<3>(fit, first, tallies + first);
  if (parameters - first == 2) tally_group<2>(fit, first, tallies + first);
  if (parameters - first == 1) tally_group<1>(fit, first, tallies + first);
}

}  // namespace recal::detail
