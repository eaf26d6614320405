#pragma once

#include <cmath>
#include <concepts>
#include <initializer_list>
#include <utility>
#include <vector>

#include <recal/numerics/newton.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/posterior/transform.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/types.hpp>

namespace recal {

/// The choices of `laplace`. Each list is empty or has one entry for each parameter.
struct LaplaceOptions {
  /// Confine the search; the Gaussian stays on the parameter's scale.
  std::vector<Bounds> bounds{};
  /// Put the Gaussian on the transformed scale, Jacobian included.
  std::vector<Transform> transforms{};
  int max_iterations = 100;  ///< Of Newton's method; needing more is a FitError.
};

/// A multivariate normal on the (transformed) parameters. It satisfies Marginals.
struct GaussianFit {
  Eigen::VectorXd mode{};               ///< On the transformed scale.
  Eigen::MatrixXd covariance{};         ///< On the same scale.
  std::vector<Transform> transforms{};  ///< Empty for none.

  /// The number of parameters.
  Index size() const { return mode.size(); }
  /// No parameter is discrete.
  static bool discrete(Index /*parameter*/) { return false; }

  /// The log-odds of parameter j's CDF at a value on its own scale; infinite outside its range.
  double log_odds(Index j, double value) const {
    const Transform transform = transforms.empty() ? Transform{} : transforms[j];
    if (value <= transform.lower()) return -detail::infinity;
    if (value >= transform.upper()) return detail::infinity;
    const double z = (transform.forward(value) - mode[j]) / std::sqrt(covariance(j, j));
    return std::log(detail::normal_cdf(z)) - std::log(detail::normal_cdf(-z));
  }

  /// The inverse of `log_odds`, for log-odds within ±700.
  double quantile(Index j, double log_odds) const {
    const double value = mode[j] + std::sqrt(covariance(j, j)) * detail::normal_score(log_odds);
    return transforms.empty() ? value : transforms[j].inverse(value);
  }
};

namespace detail {

inline GaussianFit fit_laplace(const NewtonAscent::Function& log_density, Eigen::VectorXd start,
                               const LaplaceOptions& options) {
  const Index size = start.size();
  for (const std::size_t count : {options.bounds.size(), options.transforms.size()}) {
    if (count != 0 && std::cmp_not_equal(count, size))
      throw Error{concat("laplace has ", count, " bounds or transforms for ", size, " parameters")};
  }
  const auto has_bound = [](const Transform& map) {
    return std::isfinite(map.lower()) || std::isfinite(map.upper());
  };
  // The search runs on the whole line, so it cannot leave a range.
  std::vector<Transform> maps(size);
  std::vector<bool> transformed(size, false);
  for (Index j = 0; j < size; ++j) {
    // Bounds that depend on the data can cross, which fails that fit alone.
    if (!options.bounds.empty() && !(options.bounds[j].lower < options.bounds[j].upper))
      throw FitError{concat("the bounds of parameter ", j + 1, " leave it no room")};
    if (!options.bounds.empty())
      maps[j] = Transform::between(options.bounds[j].lower, options.bounds[j].upper);
    if (!options.transforms.empty() && has_bound(options.transforms[j])) {
      if (has_bound(maps[j]))
        throw Error{concat("parameter ", j + 1, " has both bounds and a transform; give one")};
      maps[j] = options.transforms[j];
      transformed[j] = true;
    }
    const double value = std::exchange(start[j], maps[j].forward(start[j]));
    if (!std::isfinite(start[j]))
      throw FitError{
          concat("the start of parameter ", j + 1, ", ", value, ", is not inside its bounds")};
  }

  Eigen::VectorXd theta(size);
  const auto objective = [&](const Eigen::VectorXd& point) {
    double log_jacobian = 0;
    for (Index j = 0; j < size; ++j) {
      theta[j] = maps[j].inverse(point[j]);
      if (!(theta[j] > maps[j].lower() && theta[j] < maps[j].upper())) return double{NAN};
      if (transformed[j]) log_jacobian += std::log(maps[j].jacobian(theta[j]));
    }
    return log_density(theta) + log_jacobian;
  };
  NewtonAscent search{objective, std::move(start), options.max_iterations};
  GaussianFit fit{search.maximum(), search.covariance(), options.transforms};
  for (Index j = 0; j < size; ++j) {
    if (transformed[j]) continue;
    // The gradient is 0 at the mode, so the chain rule needs first derivatives only.
    fit.mode[j] = maps[j].inverse(fit.mode[j]);
    const double slope = maps[j].jacobian(fit.mode[j]);
    for (Index l = 0; l < size; ++l) {
      fit.covariance(j, l) *= slope;
      fit.covariance(l, j) *= slope;
    }
  }
  return fit;
}

}  // namespace detail

/// The Laplace approximation: the mode that is reached from `start`, and the inverse Hessian of
/// `-log_density(theta)` there, typically accurate to 1e-5. Throws FitError unless that is a strict
/// interior mode.
template <std::invocable<const Eigen::VectorXd&> LogDensity,
          Values V = std::initializer_list<double>>
GaussianFit laplace(const LogDensity& log_density, const V& start,
                    const LaplaceOptions& options = {}) {
  return detail::fit_laplace(
      [&](const Eigen::VectorXd& theta) -> double { return log_density(theta); },
      detail::to_vector(start), options);
}

}  // namespace recal
