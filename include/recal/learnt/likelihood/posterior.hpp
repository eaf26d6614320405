#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include <recal/learnt/likelihood/fit.hpp>
#include <recal/learnt/likelihood/new_prior.hpp>
#include <recal/learnt/region.hpp>

namespace recal::detail {

/// How the prior that is answered under differs from the one that a likelihood was learnt with.
struct PriorChange {
  FreeCoordinates coordinates{};  ///< In which the likelihood has the parameters.
  std::vector<Region> regions{};  ///< To which rounds of simulation kept.
  NewPrior new_prior{};

  /// At points that are rows.
  Eigen::ArrayXd log_factors(const Eigen::MatrixXd& points) const {
    if (regions.empty() && new_prior.is_none()) return Eigen::ArrayXd::Zero(points.rows());
    const Eigen::MatrixXd values = coordinates.parameters_of_rows(points);
    Eigen::ArrayXd logs = new_prior.log_ratios(values);
    for (Index i = 0; i < points.rows(); ++i) {
      const auto holds = [&](const Region& region) { return region.contains(values.row(i)); };
      if (!std::all_of(regions.rbegin(), regions.rend(), holds)) logs[i] = -infinity;
    }
    return logs;
  }
};

/// Prior times learnt likelihood, for one data set. Copies share the fit.
struct LikelihoodTarget {
  std::shared_ptr<const LikelihoodFit> fit;
  std::shared_ptr<const PriorChange> change;
  Eigen::VectorXd summaries;  ///< NaN where one is missing.
  double power = 1;           ///< To which the likelihood is raised.

  /// Up to a constant; see PriorDensity::log_densities.
  Eigen::ArrayXd at_points(const ParameterPoints& points, LogLikelihood& likelihood) const {
    return finite_or_impossible(power * likelihood(points.values) +
                                fit->prior.log_densities(points) +
                                change->log_factors(points.values));
  }

  /// Of the sampler's coordinates. The function serves one thread.
  LogDensities of_coordinates() const {
    return [*this, likelihood = std::make_shared<LogLikelihood>(fit->likelihood, summaries)](
               const Eigen::MatrixXd& coordinates) {
      return at_points(fit->prior.at_coordinates(coordinates), *likelihood);
    };
  }

  /// Of the parameters' values, up to the same constant. Discrete ones are summed over 64 seeded
  /// points of their intervals.
  Eigen::ArrayXd at_values(const Eigen::MatrixXd& values) const {
    const PriorDensity& prior = fit->prior;
    const bool is_dequantised =
        std::any_of(prior.margins.begin(), prior.margins.end(),
                    [](const auto& each) { return each.scale.is_dequantised(); });
    const Index points = is_dequantised ? 64 : 1;
    Eigen::MatrixXd targets(points * values.rows(), values.cols());
    Eigen::ArrayXd logs = Eigen::ArrayXd::Zero(targets.rows());
    for (Index j = 0; j < values.cols(); ++j) {
      const std::vector<Index> strata = shuffled(all_indices(points), rng_for("jitter", 0, j));
      for (Index i = 0; i < targets.rows(); ++i) {
        const double jitter =
            (static_cast<double>(strata[i % points]) + 0.5) / static_cast<double>(points);
        const double slope = prior.scale(j).log_slope(values(i / points, j), jitter);
        targets(i, j) =
            slope > -infinity ? prior.scale(j).target(values(i / points, j), jitter) : 0;
        logs[i] += slope;
      }
    }
    LogLikelihood likelihood{fit->likelihood, summaries};
    logs += at_points(prior.at_targets(targets), likelihood);
    return Eigen::ArrayXd::NullaryExpr(
        values.rows(), [&](Index i) { return log_mean_exp(logs.segment(i * points, points)); });
  }

  /// By how much the log density at these values overstates a sample's, because the sampler has
  /// missed their mode. A method is scored by the draws that it gives.
  Eigen::ArrayXd shortfall_of(const TargetSample& sample, const Eigen::MatrixXd& values) const {
    constexpr double within_reach = 5;  // The log of the target over the proposal.
    const Eigen::MatrixXd points = fit->prior.coordinates_of(fit->prior.at_values(values));
    return (of_coordinates()(points) - sample.log_evidence -
            sample.kernel.proposal.log_densities(points) - within_reach)
        .max(0);
  }

  /// An observation gets many particles, and more again if they do not converge. A simulation that
  /// poses as one gets only enough to rank its parameters.
  TargetSample sample(bool is_observation, Rng rng) const {
    const Index few = few_particles(fit->prior.size());
    const LogDensities target = of_coordinates();
    if (!is_observation) return sample_target(fit->start, target, few, 2, rng);
    const TargetSample found =
        sample_target(fit->start, target, std::max<Index>(1024, 4 * few), 6, rng);
    return found.has_converged ? found : sample_target(fit->start, target, 32 * few, 4, rng);
  }
};

}  // namespace recal::detail
