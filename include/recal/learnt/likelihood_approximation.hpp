#pragma once

#include <initializer_list>
#include <memory>
#include <vector>

#include <recal/learnt/network_approximation.hpp>

namespace recal {

namespace detail {
struct FoldedLikelihood;
}  // namespace detail

/// The paper's auxiliary model, learnt from a table: networks for the summaries given the
/// parameters, and a sampler for the posterior. It is an Approximation. Copies share the networks.
///
/// A row that it was trained on is answered by a fit to the two thirds of the table that lack it.
class LikelihoodApproximation {
 public:
  /// Screens the table, and learns its prior and its likelihood. Throws an Error if it has fewer
  /// than 200 draws from the prior, or a row outside the given bounds.
  explicit LikelihoodApproximation(const ReferenceTable& table, NetworkOptions options = {});

  /// Draws from the posterior of a data set that is not in the table, before any recalibration.
  /// Some are repeated. `observed` has a value for each of the table's summaries, or NaN for one
  /// that is missing. Throws an Error for any other, and FitError if the sampler does not converge.
  template <Values V = std::initializer_list<double>>
  WeightedSample posterior(const V& observed) const {
    return marginals({.summaries = detail::to_vector(observed)}).sample();
  }

  /// The log density of `observed` given the parameters `theta`, or its log probability where it is
  /// discrete. Missing summaries are left out, and so are those that looked useless. Throws an
  /// Error unless `theta` has a finite value for each parameter.
  template <Values Theta = std::initializer_list<double>, Values V = std::initializer_list<double>>
  double log_likelihood(const Theta& theta, const V& observed) const {
    return log_likelihood_at(detail::to_vector(theta), detail::to_vector(observed));
  }

  /// The marginals of any data set's draws, from a fit that never saw it.
  detail::SampleMarginals marginals(const Dataset& data) const;

  /// The same method, trained afresh on another table.
  LikelihoodApproximation with_table(const ReferenceTable& other) const {
    return LikelihoodApproximation{other, options_};
  }

  /// As NetworkApproximation::training.
  Training training(const ReferenceTable& other) const;

  /// The table that it learnt from, with any copies of rows set aside.
  const ReferenceTable& table() const;

  /// The networks that it chose, and the summaries that they model.
  std::vector<Setting> settings() const;

 private:
  double log_likelihood_at(const Eigen::VectorXd& theta, const Eigen::VectorXd& observed) const;

  NetworkOptions options_;
  std::shared_ptr<const detail::FoldedLikelihood> fit_;
};

}  // namespace recal
