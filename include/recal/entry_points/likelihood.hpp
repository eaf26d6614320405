#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/learnt/folded_rows.hpp>
#include <recal/learnt/likelihood/posterior.hpp>
#include <recal/learnt/likelihood_approximation.hpp>
#include <recal/prior/find_support.hpp>

namespace recal {

namespace detail {

/// The data of a LikelihoodApproximation.
struct FoldedLikelihood {
  static constexpr Index folds = 3;

  FoldedRows rows;
  std::vector<std::string> discrete;
  std::vector<std::shared_ptr<const LikelihoodFit>>
      fits{};  ///< Without each fold, and then on all.
};

inline FoldedLikelihood fit_likelihood(const ReferenceTable& source,
                                       const NetworkOptions& options) {
  const Screening screening = screen(source);
  const ReferenceTable& table = screening.table;
  require_draws_to_learn(screening);
  const PriorSupport support =
      find_box(screening, {.bounds = options.bounds, .discrete = options.discrete});
  const Split split = split_at_random(screening, options.seed);
  const EnsembleOptions how{
      .seed = options.seed, .threads = options.threads, .progress = options.progress};
  const std::vector<std::optional<DeclaredPrior>> undeclared(table.parameter_count());
  const auto whole = std::make_shared<const LikelihoodFit>(learn_likelihood(
      screening, split,
      learn_prior(table, split, FreeCoordinates{support}.supports(), undeclared, how), how));
  FoldedLikelihood fit{.rows = FoldedRows::of(table, split, FoldedLikelihood::folds),
                       .discrete = support.discrete(table.parameter_names())};
  for (Index fold = 0; fold < FoldedLikelihood::folds; ++fold) {
    fit.fits.push_back(std::make_shared<const LikelihoodFit>(
        whole->retrained({table, split.hold_out(fold, FoldedLikelihood::folds).training, how})));
  }
  fit.fits.push_back(whole);
  return fit;
}

}  // namespace detail

RECAL_ENTRY_POINT LikelihoodApproximation::LikelihoodApproximation(const ReferenceTable& table,
                                                                   NetworkOptions options)
    : options_{std::move(options)},
      fit_{std::make_shared<const detail::FoldedLikelihood>(
          detail::fit_likelihood(table, options_))} {}

RECAL_ENTRY_POINT detail::SampleMarginals LikelihoodApproximation::marginals(
    const Dataset& data) const {
  detail::missing_in(table().summary_names(), data.summaries);
  const auto& fit = fit_->fits[fit_->rows.fold_of(data).value_or(detail::FoldedLikelihood::folds)];
  const bool is_observation = data.row_number == 0;
  const detail::TargetSample sample =
      detail::LikelihoodTarget{fit, std::make_shared<const detail::PriorChange>(), data.summaries}
          .sample(is_observation, detail::rng_for("sampler", options_.seed, data.seed));
  if (is_observation && !sample.has_converged)
    throw FitError{"the sampler of the learnt likelihood did not converge"};
  return {WeightedSample{fit->prior.at_coordinates(sample.particles.points).values,
                         {.names = table().parameter_names(), .discrete = fit_->discrete}},
          data.seed};
}

RECAL_ENTRY_POINT double LikelihoodApproximation::log_likelihood_at(
    const Eigen::VectorXd& theta, const Eigen::VectorXd& observed) const {
  detail::missing_in(table().summary_names(), observed);
  if (theta.size() != table().parameter_count() || !theta.allFinite()) {
    throw Error{detail::concat("log_likelihood needs a finite number for each of the ",
                               table().parameter_count(), " parameters")};
  }
  const detail::Likelihood& likelihood = fit_->fits.back()->likelihood;
  double sum = detail::LogLikelihood{likelihood, observed}(theta.transpose())[0];
  for (const detail::SummaryScale& scale : likelihood.scales) {
    if (const double value = observed[scale.feature.summary]; !std::isnan(value))
      sum += scale.log_slope(value);
  }
  return sum;
}

RECAL_ENTRY_POINT Training LikelihoodApproximation::training(const ReferenceTable& other) const {
  return fit_->rows.training(other);
}

RECAL_ENTRY_POINT const ReferenceTable& LikelihoodApproximation::table() const {
  return fit_->rows.table;
}

RECAL_ENTRY_POINT std::vector<Setting> LikelihoodApproximation::settings() const {
  return fit_->fits.back()->settings(table().summary_names());
}

}  // namespace recal
