#pragma once

#include <limits>
#include <string_view>

#include <recal/abc/adjust/adjustment.hpp>
#include <recal/detail/pack_math.hpp>

namespace recal {

namespace detail {

/// This share of the mean squared residual is added to each, which keeps the log of 0 finite.
inline constexpr double least_squared_residual = 1e-12;

template <int Bytes>
[[gnu::always_inline]] inline Doubles<Bytes> trend_at(const Column* x, Index predictors,
                                                      const double* slopes, Index i) {
  using D = Doubles<Bytes>;
  D trend;
  for (Index j = 0; j < predictors; ++j)
    trend = multiply_add(D::load(x[j].values + i), D{slopes[j]}, trend);
  return trend;
}

/// Writes the linearly adjusted values of one parameter and the logs of their squared residuals.
inline void log_squared_residuals(const LocalFit& fit, Index parameter, double intercept,
                                  double* linear, double* logs) {
  const Column* x = fit.data.x.data();
  const Index predictors = std::ssize(fit.data.x);
  const double* slopes = &fit.regression.slopes()(0, parameter);
  const double* y = fit.data.y[parameter].values;
  const double* weights = fit.data.weights;
  const double total = fit.regression.total_weight();
  const Index size = fit.data.size;
  vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    D squares;
    for (Index i = 0; i < size; i += D::lanes) {
      const D value = D::load(y + i) - trend_at<Bytes>(x, predictors, slopes, i);
      value.store(linear + i);
      squares =
          multiply_add(D::load(weights + i) * (value - intercept), value - intercept, squares);
    }
    const double floor =
        least_squared_residual * squares.sum() / total + std::numeric_limits<double>::min();
    for (Index i = 0; i < size; i += D::lanes) {
      const D residual = D::load(linear + i) - intercept;
      logarithm(multiply_add(residual, residual, D{floor})).store(logs + i);
    }
  });
}

/// Multiplies the residuals by exp(-slopes' x / 2), in a form that leaves rows at x = 0 exactly as
/// they are, so that their ties stay ties.
inline void rescale_residuals(const LocalFit& fit, Index parameter, double intercept,
                              double* values) {
  const Column* x = fit.data.x.data();
  const Index predictors = std::ssize(fit.data.x);
  const double* slopes = &fit.regression.slopes()(0, parameter);
  const Index size = fit.data.size;
  vectorised([=]<int Bytes>() {
    using D = Doubles<Bytes>;
    for (Index i = 0; i < size; i += D::lanes) {
      const D value = D::load(values + i);
      const D stretch = exponential(trend_at<Bytes>(x, predictors, slopes, i) * -0.5) - 1.0;
      multiply_add(value - intercept, stretch, value).store(values + i);
    }
  });
}

inline void adjust_heteroscedastic(LocalFit& fit) {
  fit.regression.fit(fit.data);
  if (fit.regression.total_weight() == 0) return;
  const Index parameters = std::ssize(fit.data.y);
  const Index size = fit.data.size;
  double* values = fit.storage.reserve((2 * size + 2) * parameters);
  double* logs = values + size * parameters;
  double* intercepts = logs + size * parameters;
  double* origins = intercepts + parameters;
  for (Index j = 0; j < parameters; ++j) {
    origins[j] = fit.data.y[j].origin;
    intercepts[j] = origins[j] + fit.regression.intercept_from_origin(j);
    log_squared_residuals(fit, j, intercepts[j], values + j * size, logs + j * size);
    fit.data.y[j] = {logs + j * size, logs[j * size]};
  }
  fit.regression.refit(fit.data);
  for (Index j = 0; j < parameters; ++j) {
    rescale_residuals(fit, j, intercepts[j], values + j * size);
    fit.data.y[j] = {values + j * size, origins[j]};
  }
}

}  // namespace detail

/// The linear adjustment followed by a log-linear correction of the residuals' spread, after Blum
/// and François (2010).
struct Heteroscedastic {
  static constexpr std::string_view name = "hetero";  ///< What settings and reports call it.
  friend Index fewest_rows(const Heteroscedastic& /*self*/, Index summaries) {
    return summaries + 2;
  }
  friend void adjust_in_place(const Heteroscedastic& /*self*/, detail::LocalFit& fit) {
    detail::adjust_heteroscedastic(fit);
  }
};

}  // namespace recal
