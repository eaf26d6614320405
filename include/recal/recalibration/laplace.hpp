#pragma once

#include <cmath>
#include <concepts>
#include <initializer_list>
#include <limits>
#include <utility>
#include <vector>

#include <recal/numerics/newton.hpp>
#include <recal/posterior/normal.hpp>
#include <recal/posterior/transform.hpp>
#include <recal/types.hpp>

namespace recal {

/// An open range.
struct Bounds {
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();
};

/// Each list is empty or has one entry for each parameter.
struct LaplaceOptions {
  std::vector<Bounds>
      bounds{};  ///< Confine the search; the Gaussian stays on the parameter's scale.
  std::vector<Transform>
      transforms{};  ///< Put the Gaussian on the transformed scale, Jacobian included.
  int max_iterations = 100;
};

/// A multivariate normal on the (transformed) parameters. It satisfies Marginals.
struct GaussianFit {
  Eigen::VectorXd mode{};
  Eigen::MatrixXd covariance{};
  std::vector<Transform> transforms{};  ///< Empty for none.

  Index size() const { return mode.size(); }
  static bool discrete(Index /*parameter*/) { return false; }

  double log_odds(Index j, double value) const {
    const Transform transform = transforms.empty() ? Transform{} : transforms[j];
    if (value <= transform.lower()) return -std::numeric_limits<double>::infinity();
    if (value >= transform.upper()) return std::numeric_limits<double>::infinity();
    const double z = (transform.forward(value) - mode[j]) / std::sqrt(covariance(j, j));
    return std::log(detail::normal_cdf(z)) - std::log(detail::normal_cdf(-z));
  }

  double quantile(Index j, double log_odds) const {
    const double value = mode[j] + std::sqrt(covariance(j, j)) * detail::normal_score(log_odds);
    return transforms.empty() ? value : transforms[j].inverse(value);
  }
};

namespace detail {

/// Maps the whole line onto a range, so that a search cannot leave it.
struct Unconstrained {
  Bounds bounds;

  bool has_lower() const { return std::isfinite(bounds.lower); }
  bool has_upper() const { return std::isfinite(bounds.upper); }

  double from(double x) const {
    if (!has_lower() && !has_upper()) return x;
    return (has_lower() ? std::log(x - bounds.lower) : 0) -
           (has_upper() ? std::log(bounds.upper - x) : 0);
  }
  double to(double u) const {
    if (has_lower() && has_upper()) return Transform::logit(bounds.lower, bounds.upper).inverse(u);
    return has_lower() ? bounds.lower + std::exp(u) : has_upper() ? bounds.upper - std::exp(-u) : u;
  }
  /// dx/du at x.
  double slope(double x) const {
    const double width = has_lower() && has_upper() ? bounds.upper - bounds.lower : 1;
    return (has_lower() ? x - bounds.lower : 1) * (has_upper() ? bounds.upper - x : 1) / width;
  }
};

inline GaussianFit fit_laplace(const NewtonAscent::Function& log_density, Eigen::VectorXd start,
                               const LaplaceOptions& options) {
  const Index size = start.size();
  for (const std::size_t count : {options.bounds.size(), options.transforms.size()}) {
    if (count != 0 && std::cmp_not_equal(count, size))
      throw Error{concat("laplace has ", count, " bounds or transforms for ", size, " parameters")};
  }
  std::vector<Unconstrained> maps(size);
  std::vector<bool> transformed(size, false);
  for (Index j = 0; j < size; ++j) {
    if (!options.bounds.empty()) maps[j] = {options.bounds[j]};
    if (!options.transforms.empty() && std::isfinite(options.transforms[j].lower())) {
      if (maps[j].has_lower() || maps[j].has_upper())
        throw Error{concat("parameter ", j + 1, " has both bounds and a transform; give one")};
      maps[j] = {{options.transforms[j].lower(), options.transforms[j].upper()}};
      transformed[j] = true;
    }
    const double value = std::exchange(start[j], maps[j].from(start[j]));
    if (!std::isfinite(start[j]))
      throw FitError{
          concat("the start of parameter ", j + 1, ", ", value, ", is not inside its bounds")};
  }

  Eigen::VectorXd theta(size);
  const auto objective = [&](const Eigen::VectorXd& point) {
    double log_jacobian = 0;
    for (Index j = 0; j < size; ++j) {
      theta[j] = maps[j].to(point[j]);
      if (!(theta[j] > maps[j].bounds.lower && theta[j] < maps[j].bounds.upper)) return double{NAN};
      if (transformed[j]) log_jacobian += std::log(maps[j].slope(theta[j]));
    }
    return log_density(theta) + log_jacobian;
  };
  NewtonAscent search{objective, std::move(start), options.max_iterations};
  GaussianFit fit{search.maximum(), search.covariance(), options.transforms};
  for (Index j = 0; j < size; ++j) {
    if (transformed[j]) continue;
    // The gradient is 0 at the mode, so the chain rule needs first derivatives only.
    fit.mode[j] = maps[j].to(fit.mode[j]);
    const double slope = maps[j].slope(fit.mode[j]);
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
