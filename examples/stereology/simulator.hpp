#pragma once

#include <algorithm>
#include <array>
#include <boost/random/exponential_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <numbers>
#include <vector>

#include <recal/recal.hpp>

// Inclusions in a block of steel, seen only where a plane cuts them. Their centres occur at the
// rate lambda per unit distance from the plane, and their largest diameters exceed the threshold by
// a generalised Pareto amount with scale sigma and shape xi.
namespace stereology {

inline constexpr double threshold = 5;

enum class Shape { sphere, ellipsoid };

struct Pareto {
  double scale;
  double shape;

  /// The excess whose survival probability is exp(-hazard).
  double excess_at(double hazard) const {
    return shape == 0 ? scale * hazard : scale * std::expm1(shape * hazard) / shape;
  }
  double hazard_at(double excess) const {
    return shape == 0 ? excess / scale : std::log1p(shape * excess / scale) / shape;
  }
  double mean() const { return scale / (1 - shape); }
  /// Of the further excess, given that this much is reached.
  Pareto beyond(double excess) const { return {scale + shape * excess, shape}; }
  double draw(recal::Rng& rng) const {
    return excess_at(boost::random::exponential_distribution<>{}(rng));
  }
};

/// A plane meets inclusions in proportion to their size. A size-biased excess is the age plus the
/// residual life of a renewal process, and both of those are generalised Pareto again.
inline double size_biased_diameter(const Pareto& sizes, recal::Rng& rng) {
  if (rng.uniform() * (threshold + sizes.mean()) < threshold) return threshold + sizes.draw(rng);
  const double age = Pareto{sizes.mean(), sizes.shape / (1 - sizes.shape)}.draw(rng);
  return threshold + age + sizes.beyond(age).draw(rng);
}

/// The largest diameter of the ellipse in which a plane cuts an ellipsoid; 0 if it misses. The
/// plane has this unit normal, in the ellipsoid's axes, and this distance from the centre.
inline double section_diameter(const std::array<double, 3>& semi_axes,
                               const std::array<double, 3>& normal, double offset) {
  double squared_reach = 0;
  double trace = 0;
  double product = 1;
  for (int i = 0; i < 3; ++i) {
    const double along = std::pow(semi_axes[i] * normal[i], 2);
    squared_reach += along;
    trace += along * (std::pow(semi_axes[(i + 1) % 3], 2) + std::pow(semi_axes[(i + 2) % 3], 2));
    product *= semi_axes[i] * semi_axes[i];
  }
  if (offset * offset >= squared_reach) return 0;
  // The central section's squared semi-axes solve reach² t² - trace t + product = 0; others are
  // scaled copies.
  const double central =
      (trace + std::sqrt(std::max(0.0, trace * trace - 4 * squared_reach * product))) /
      (2 * squared_reach);
  return 2 * std::sqrt(central * (1 - offset * offset / squared_reach));
}

/// The section diameters above the threshold. Only inclusions whose enclosing sphere is cut are
/// drawn, so there is no slab whose depth would truncate a heavy tail.
inline std::vector<double> sections(Shape shape, const Eigen::VectorXd& theta, recal::Rng& rng) {
  const Pareto sizes{theta[1], theta[2]};
  std::vector<double> seen;
  for (int left = boost::random::poisson_distribution<>{theta[0] * (threshold + sizes.mean())}(rng);
       left > 0; --left) {
    const double radius = size_biased_diameter(sizes, rng) / 2;
    const double offset = radius * rng.uniform();
    double diameter = 2 * std::sqrt(radius * radius - offset * offset);
    if (shape == Shape::ellipsoid && diameter > threshold) {
      const double height = rng.uniform();
      const double across = std::sqrt(1 - height * height);
      const double angle = std::numbers::pi / 2 * rng.uniform();
      diameter =
          section_diameter({radius, radius * rng.uniform(), radius * rng.uniform()},
                           {height, across * std::cos(angle), across * std::sin(angle)}, offset);
    }
    if (diameter > threshold) seen.push_back(diameter);
  }
  return seen;
}

/// The uniform prior, on lambda, sigma and xi.
inline std::array<recal::Bounds, 3> prior_box(Shape shape) {
  if (shape == Shape::sphere) return {{{10, 60}, {0.5, 3.5}, {-0.5, 0.5}}};
  return {{{20, 130}, {0.5, 4}, {-0.5, 0.5}}};
}

}  // namespace stereology
