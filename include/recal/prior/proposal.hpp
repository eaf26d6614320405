#pragma once

#include <cmath>
#include <utility>

#include <recal/prior/distributions.hpp>

namespace recal {

namespace detail {

/// Draws until the prior allows the value, so that the simulator never sees an impossible one.
template <DensityPrior P, Prior Q>
Eigen::VectorXd draw_within_support(const P& prior, const Q& proposal, Rng& rng) {
  constexpr int most_attempts = 100'000;  // A proposal that needs more is of no use.
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    Eigen::VectorXd theta = to_vector(proposal(rng));
    if (std::isfinite(prior.log_density(theta))) return theta;
  }
  throw Error{"the proposal never lands where the prior has density; is a parameter discrete?"};
}

}  // namespace detail

/// Stands in for the prior in a Model. Rows are drawn from `proposal` and weighted by prior density
/// over proposal density, up to a constant. The proposal must cover the prior wherever it matters.
template <DensityPrior P, DensityPrior Q>
class Proposal {
 public:
  /// Both must be over the same parameters, in the same order.
  Proposal(P prior, Q proposal) : prior_{std::move(prior)}, proposal_{std::move(proposal)} {}

  /// Draws from the proposal until the prior allows the value. Throws an Error if it never does.
  Eigen::VectorXd operator()(Rng& rng) const {
    return detail::draw_within_support(prior_, proposal_, rng);
  }

  /// The prior's density at `theta` over the proposal's.
  double importance_weight(const Eigen::VectorXd& theta) const {
    return std::exp(prior_.log_density(theta) - proposal_.log_density(theta));
  }

 private:
  P prior_;
  Q proposal_;
};

}  // namespace recal
