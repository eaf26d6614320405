#pragma once

#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <limits>
#include <vector>

#include "stereology/simulator.hpp"

// For spheres the sections are a Poisson process whose intensity is one integral, so the posterior
// can be had by quadrature. Substituting v = y cosh(s) removes each integrand's singularity at v =
// y.
namespace stereology {

template <std::invocable<double> Integrand>
double integrate_above(double y, const Pareto& sizes, const Integrand& integrand) {
  const double far = y + sizes.beyond(y - threshold).excess_at(25);
  return boost::math::quadrature::gauss<double, 30>::integrate(
      [&](double s) { return integrand(y * std::cosh(s)); }, 0.0, std::acosh(far / y));
}

/// The expected number of sections for lambda = 1.
inline double expected_count(const Pareto& sizes) {
  return integrate_above(threshold, sizes,
                         [&](double v) { return v * std::exp(-sizes.hazard_at(v - threshold)); });
}

/// The intensity of sections of diameter y for lambda = 1.
inline double intensity(double y, const Pareto& sizes) {
  if (sizes.beyond(y - threshold).scale <= 1e-9) return 0;
  return y * integrate_above(y, sizes, [&](double v) {
           return std::exp(-(1 + sizes.shape) * sizes.hazard_at(v - threshold)) / sizes.scale;
         });
}

/// The three margins, each as weights on the midpoints of `cells` equal slices of its prior range.
inline std::vector<recal::WeightedSample> exact_margins(const std::vector<double>& diameters,
                                                        recal::Index cells) {
  Eigen::MatrixXd grid(cells, 3);
  for (int j = 0; j < 3; ++j) {
    const recal::Bounds range = prior_box(Shape::sphere)[j];
    const double half = (range.upper - range.lower) / static_cast<double>(2 * cells);
    grid.col(j).setLinSpaced(range.lower + half, range.upper - half);
  }
  const Eigen::ArrayXd rate_terms =
      static_cast<double>(diameters.size()) * grid.col(0).array().log();
  Eigen::ArrayXXd log_density(cells, cells * cells);
  for (recal::Index cell = 0; cell < cells * cells; ++cell) {
    const Pareto sizes{grid(cell / cells, 1), grid(cell % cells, 2)};
    double sum = 0;
    for (const double y : diameters) sum += std::log(intensity(y, sizes));
    log_density.col(cell) = sum + rate_terms - grid.col(0).array() * expected_count(sizes);
  }
  const double highest = log_density.maxCoeff();
  Eigen::MatrixXd weights = Eigen::MatrixXd::Zero(cells, 3);
  for (recal::Index cell = 0; cell < cells * cells; ++cell) {
    const Eigen::VectorXd density = (log_density.col(cell) - highest).exp();
    weights.col(0) += density;
    weights(cell / cells, 1) += density.sum();
    weights(cell % cells, 2) += density.sum();
  }
  std::vector<recal::WeightedSample> margins;
  margins.reserve(3);
  for (int j = 0; j < 3; ++j)
    margins.emplace_back(grid.col(j), recal::SampleOptions{weights.col(j)});
  return margins;
}

}  // namespace stereology
