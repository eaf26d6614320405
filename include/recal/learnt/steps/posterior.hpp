#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include <recal/learnt/steps/evaluator.hpp>
#include <recal/posterior/importance.hpp>

namespace recal::detail {

/// Points of a sampler as a StepLikelihood needs them.
struct StepPoints {
  Eigen::MatrixXf inputs;  ///< One point a row.
  Eigen::ArrayXd log_prior;
};

/// The prior, on the sampler's coordinates.
struct StepPrior {
  NormalMixture start;  ///< Covers it.
  std::function<StepPoints(const Eigen::MatrixXd&)> at;
};

/// Samples prior times likelihood, the latter raised to a power. One member finds the posterior,
/// and only then is the whole pool evaluated. An observation gets as many points as a fixed amount
/// of work allows; a simulation that poses as one gets only enough to rank its parameters.
inline ImportanceSample sample_steps(const StepEvaluator& likelihood, Index members,
                                     const StepPrior& prior, bool is_observation, Rng& rng,
                                     double power = 1) {
  constexpr Index batch = 64;
  constexpr double work_of_a_round = 0.5e9;  // A tenth of a second or so.
  const auto target_of = [&](Index count) -> ImportanceTarget {
    return [&, count](const Eigen::MatrixXd& points) {
      const StepPoints own = prior.at(points);
      Eigen::ArrayXXd values = likelihood(own.inputs, count);
      values.col(0) = power * values.col(0) + own.log_prior;
      return values;
    };
  };
  const Index dimension = prior.start.dimension();
  const Index least = batch * (1 + dimension * dimension / 32);
  const auto affordable =
      static_cast<Index>(work_of_a_round / (1 + likelihood.cost() * static_cast<double>(members)));
  const Index size = is_observation
                         ? std::max(3 * least, std::min<Index>(affordable / batch * batch, 1024))
                         : least;
  const auto points = static_cast<double>(size);
  const ImportanceSample rough = sample_by_importance(
      prior.start, target_of(1), {size, points * (is_observation ? 1 : 0.5)}, rng);
  return sample_by_importance(rough.proposal(rng), target_of(members),
                              {size, points * (is_observation ? 4 : 1.25), 16}, rng);
}

/// The inputs at the sample's highest point, as one row.
inline Eigen::MatrixXf best_inputs(const ImportanceSample& sample, const StepPrior& prior) {
  const Eigen::ArrayXd logs = finite_or_impossible(sample.values.col(0));
  return prior.at(sample.points.row(std::max_element(logs.begin(), logs.end()) - logs.begin()))
      .inputs;
}

/// A posterior that allows for the noise of learning.
struct WidenedPosterior {
  NormalMixture mixture;
  Eigen::ArrayXd noise_shares;  ///< Of each coordinate's variance.
};

/// The covariance, over the members, of how far each would move the mean of these weighted points.
/// To first order that move is the covariance of the points with the member's deviation.
inline Eigen::MatrixXd covariance_of_moves(const ImportanceSample& sample, Eigen::ArrayXd weights) {
  const Index dimension = sample.points.cols();
  const Index members = sample.values.cols() - 1;
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(dimension, dimension);
  weights /= weights.sum();
  Eigen::MatrixXd centred = sample.points;
  for (Index j = 0; j < dimension; ++j)
    centred.col(j).array() -= (weights * centred.col(j).array()).sum();
  for (Index m = 1; m <= members && members > 1; ++m) {
    const Eigen::VectorXd deviations = (weights > 0).select(weights * sample.values.col(m), 0);
    const Eigen::VectorXd move = centred.transpose().lazyProduct(deviations);
    covariance += move.lazyProduct(move.transpose()) / static_cast<double>(members - 1);
  }
  return covariance;
}

/// Fits a mixture to a sample of `sample_steps`, and adds the variance that is due to the noise of
/// learning. An estimate from half of the rows differs from that from all by as much as that
/// differs from the truth, so the members' spread measures it. Each mode is widened by its own.
inline WidenedPosterior widened(const ImportanceSample& sample, Rng& rng) {
  constexpr double gain_of_a_mode = 0.25;  // In the mean log density; less is only skewness.
  const Index dimension = sample.points.cols();
  const NormalMixture fitted = fit_mixture(
      sample.points, sample.weights, {.most_components = 8, .steps = 20, .penalty = 1.5}, rng);
  const double penalty = 2 * gain_of_a_mode * sample.effective_size() /
                         static_cast<double>((dimension + 1) * (dimension + 2));
  const NormalMixture modes =
      fit_mixture(sample.points, sample.weights,
                  {.most_components = 4, .penalty = std::max(2.0, penalty)}, rng);
  Eigen::ArrayXXd shares = modes.log_components(sample.points);
  to_row_shares(shares);
  std::vector<Eigen::MatrixXd> noises;
  noises.reserve(modes.size());
  for (Index k = 0; k < modes.size(); ++k)
    noises.push_back(covariance_of_moves(sample, sample.weights * shares.col(k)));

  WidenedPosterior found{NormalMixture{dimension}, Eigen::ArrayXd::Zero(dimension)};
  for (Index k = 0; k < fitted.size(); ++k) {
    const Eigen::ArrayXd logs = modes.log_components(fitted.mean(k).transpose()).transpose();
    const Eigen::MatrixXd& noise =
        noises[std::max_element(logs.begin(), logs.end()) - logs.begin()];
    const Eigen::MatrixXd root = fitted.root(k);
    found.mixture.add(fitted.weight(k), fitted.mean(k),
                      lower_root(root.lazyProduct(root.transpose()) + noise, 1e-300));
    found.noise_shares += fitted.weight(k) * noise.diagonal().array();
  }
  for (Index j = 0; j < dimension; ++j)
    found.noise_shares[j] /= std::pow(found.mixture.moments(j).second, 2);
  return found;
}

}  // namespace recal::detail
