#pragma once

#include <utility>

#include <recal/recalibration/approximation.hpp>

namespace recal {

namespace detail {

template <class Fit>
concept DrawingFit = requires(const Fit& fit, const Dataset& data, Rng& rng) {
  WeightedSample{fit(data, rng)};
};

}  // namespace detail

/// An approximation known only through its draws: variational Bayes, EP, a short MCMC run, a neural
/// estimator. `fit(dataset, rng)` returns a matrix with one draw a row, in the table's order, or a
/// WeightedSample, which may name its columns. It is called for the observation and the accepted
/// rows only, and each sample is released as soon as its row is ranked.
template <class Fit>
class DrawsApproximation {
  static_assert(
      detail::DrawingFit<Fit>,
      "recal: the fit is called as fit(const recal::Dataset&, recal::Rng&) const and returns a "
      "recal::WeightedSample or an Eigen matrix with one draw a row");

 public:
  /// `training` says whether the fit has learnt from the table; if it does, see CrossFitted.
  explicit DrawsApproximation(Fit fit, Training training = Training::unknown)
      : fit_{std::move(fit)}, training_{training} {}

  /// What the constructor was told.
  Training training(const ReferenceTable& /*table*/) const { return training_; }

  /// The marginals of the draws that `fit` returns. No draws, or a NaN among them, is a FitError.
  detail::SampleMarginals marginals(const Dataset& data) const {
    if constexpr (detail::DrawingFit<Fit>) {
      Rng rng = detail::rng_for("draws", data.seed, 0);
      auto draws = fit_(data, rng);
      try {
        return {WeightedSample{std::move(draws)}, data.seed};
      } catch (const Error& error) {
        throw FitError{error.what()};  // No draws, or a NaN among them: the method diverged.
      }
    } else {
      throw Error{"not a fit"};  // Keeps the failed assertion the only compiler error.
    }
  }

 private:
  Fit fit_;
  Training training_;
};

}  // namespace recal
