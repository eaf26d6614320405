#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <string_view>
#include <vector>

#include <recal/abc/adjust/local_fit.hpp>
#include <recal/detail/text.hpp>
#include <recal/types.hpp>

namespace recal {

/// The accepted rows around one data set, as an adjustment sees them.
struct Neighbourhood {
  Eigen::MatrixXd offsets{};     ///< Each row's scaled summaries minus the data set's.
  Eigen::MatrixXd parameters{};  ///< On their transformed scale.
  Eigen::VectorXd weights{};     ///< Positive, on no particular scale.
};

namespace detail {

/// An adjustment that works directly on a LocalFit, with no copy, as the library's own do.
template <class A>
concept InPlaceAdjustment = requires(const A& adjustment, LocalFit& fit) {
  adjust_in_place(adjustment, fit);
};

template <class A>
concept CallableAdjustment = requires(const A& adjustment, const Neighbourhood& rows) {
  { adjustment(rows) } -> std::convertible_to<Eigen::MatrixXd>;
};

}  // namespace detail

/// One of the library's adjustments, or a callable from a Neighbourhood to its adjusted parameters.
template <class A>
concept Adjustment = std::copy_constructible<A> &&
    (detail::InPlaceAdjustment<A> || detail::CallableAdjustment<A>);

/// Plain rejection ABC.
struct NoAdjustment {
  static constexpr std::string_view name = "none";  ///< What settings and reports call it.
  friend void adjust_in_place(const NoAdjustment& /*self*/, detail::LocalFit& /*fit*/) {}
};

/// The local-linear regression adjustment of Beaumont, Zhang and Balding (2002).
struct LocalLinear {
  static constexpr std::string_view name = "linear";  ///< What settings and reports call it.
  friend Index fewest_rows(const LocalLinear& /*self*/, Index summaries) { return summaries + 2; }

  friend void adjust_in_place(const LocalLinear& /*self*/, detail::LocalFit& fit) {
    fit.regression.fit(fit.data);
    fit.slopes = fit.regression.slopes();
    fit.has_slopes = true;
  }
};

namespace detail {

/// Copies the rows of positive weight out of the fit; `positions` receives their positions in it.
inline Neighbourhood neighbourhood_of(const LocalFit& fit, std::vector<Index>& positions) {
  for (Index i = 0; i < fit.rows; ++i) {
    if (fit.data.weights[i] > 0) positions.push_back(i);
  }
  const Index count = std::ssize(positions);
  Neighbourhood rows{Eigen::MatrixXd(count, fit.data.x.size()),
                     Eigen::MatrixXd(count, fit.data.y.size()), Eigen::VectorXd(count)};
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < rows.offsets.cols(); ++j)
      rows.offsets(i, j) = fit.data.x[j].values[positions[i]];
    for (Index j = 0; j < rows.parameters.cols(); ++j)
      rows.parameters(i, j) = fit.data.y[j].values[positions[i]];
    rows.weights[i] = fit.data.weights[positions[i]];
  }
  return rows;
}

inline void adopt_adjusted(LocalFit& fit, const Eigen::MatrixXd& adjusted,
                           const std::vector<Index>& positions) {
  if (adjusted.rows() != std::ssize(positions) || adjusted.cols() != std::ssize(fit.data.y)) {
    throw Error{concat("the adjustment returned ", adjusted.rows(), " x ", adjusted.cols(),
                       " values for ", positions.size(), " rows of ", fit.data.y.size(),
                       " parameters")};
  }
  double* target = fit.storage.reserve(fit.data.size * adjusted.cols());
  std::fill_n(target, fit.data.size * adjusted.cols(), 0.0);
  for (Index j = 0; j < adjusted.cols(); ++j, target += fit.data.size) {
    for (Index i = 0; i < adjusted.rows(); ++i) {
      if (!std::isfinite(adjusted(i, j)))
        throw Error{concat("the adjustment returned ", adjusted(i, j), " for parameter ", j + 1)};
      target[positions[i]] = adjusted(i, j);
    }
    fit.data.y[j].values = target;
  }
}

template <Adjustment A>
void apply_adjustment(const A& adjustment, LocalFit& fit) {
  if constexpr (InPlaceAdjustment<A>) {
    adjust_in_place(adjustment, fit);
  } else {
    std::vector<Index> positions;
    const Neighbourhood rows = neighbourhood_of(fit, positions);
    if (!positions.empty()) adopt_adjusted(fit, adjustment(rows), positions);
  }
}

template <Adjustment A>
Index fewest_rows_for(const A& adjustment, Index summaries) {
  if constexpr (requires { fewest_rows(adjustment, summaries); }) {
    return fewest_rows(adjustment, summaries);
  } else {
    return 1;
  }
}

}  // namespace detail
}  // namespace recal
