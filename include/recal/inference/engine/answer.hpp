#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/mode.hpp>
#include <recal/inference/engine/prior_change.hpp>

namespace recal::detail {

/// The moments are integrals over the normal score, by the midpoint rule.
inline MarginSummary summary_of(const Quantile& quantile, Index j, const std::string& name) {
  constexpr Index nodes = 1024;
  constexpr double farthest = 4.2;
  const Eigen::ArrayXd scores = Eigen::ArrayXd::LinSpaced(nodes, -farthest, farthest);
  const WeightedSample grid{scores.unaryExpr([&](double z) { return quantile(j, z); }),
                            {.weights = (-scores.square() / 2).exp()}};
  MarginSummary margin{.name = name, .mean = grid.mean()[0], .sd = grid.sd()[0]};
  for (std::size_t i = 0; i < margin.quantiles.size(); ++i)
    margin.quantiles.at(i) = quantile(j, normal_score(logit(MarginSummary::levels.at(i))));
  return margin;
}

/// See MarginSummary::relative_width.
inline double relative_width(const MarginSummary& posterior, const MarginSummary& prior,
                             ValueKind kind) {
  const auto width = [&](const MarginSummary& margin) {
    return kind == ValueKind::listed ? margin.sd
                                     : quantile_at(margin, 0.95) - quantile_at(margin, 0.05);
  };
  return width(prior) > 0 ? width(posterior) / width(prior) : 1;
}

/// The method that answers for an observation, and whether its draws need reweighting to a new
/// prior.
inline std::pair<const RecalibratedMethod&, bool> method_for(
    const InferenceFit& fit, const std::vector<std::string>& missing) {
  const bool has_new_prior = !fit.new_prior.changes.empty();
  const bool has_share = share_of(fit.record.held_out, InferenceMethod::likelihood) > 0;
  if (fit.likelihood && (!missing.empty() || (has_new_prior && has_share)))
    return {*fit.likelihood, false};
  if (missing.empty()) return {fit.method, has_new_prior};
  throw Error{
      concat("the observed '", missing.front(),
             "' is missing, but only a learnt likelihood can do without it, which takes the "
             "method auto or likelihood, ",
             fewest_network_draws,
             " draws from the prior and a simulator with noise; it must be finite, or be left "
             "out of the table")};
}

/// The log density of the parameters as a user gives them. It is -infinity outside the prior.
inline LogDensities within_prior(LogDensities density, const PriorSupport& support,
                                 const NewPrior& reweighting) {
  return [=](Eigen::MatrixXd points) {
    Eigen::ArrayXd logs(points.rows());
    for (Index i = 0; i < points.rows(); ++i) {
      Eigen::VectorXd theta = points.row(i);
      for (const Formula& formula : support.formulas) theta[formula.parameter] = formula(theta);
      logs[i] = support.holds(theta) ? reweighting.log_ratio(theta) : -infinity;
    }
    return Eigen::ArrayXd{logs + density(points)};
  };
}

inline Eigen::VectorXd mode_within(const Answer& answer, const PriorSupport& support) {
  constexpr Index most_starts = 100;
  const WeightedSample& draws = answer.posterior;
  std::vector<Index> movable = support.smooth;
  for (const Formula& formula : support.formulas) std::erase(movable, formula.parameter);
  Eigen::VectorXd mode = mode_of(
      answer.log_density, draws.values().topRows(std::min(most_starts, draws.size())), movable);
  for (const Formula& formula : support.formulas) {
    if (support.parameters[formula.parameter].kind == ValueKind::continuous)
      mode[formula.parameter] = formula(mode);
  }
  return mode;
}

/// The posterior for one observation, and its checks. A missing summary is NaN.
inline Answer answer(const InferenceFit& fit, const Eigen::VectorXd& observed, Index draw_count,
                     const IsPossible& in_model = {}) {
  constexpr Index draws_for_margins = 20'000;  // Where those are not exact.
  const KnownPrior& prior = fit.record.prior;
  const std::vector<std::string>& names = prior.draws.names();
  const std::vector<std::string> missing = missing_in(fit.fit_test.rules().names, observed);
  const GoodnessOfFit goodness = fit.fit_test.allowing_missing(observed);
  const auto [method, reweights] = method_for(fit, missing);
  const NewPrior reweighting = reweights ? fit.new_prior : NewPrior{};
  IsPossible is_possible = in_model;
  if (!reweights && !fit.new_prior.changes.empty()) {
    is_possible = [&](const Eigen::VectorXd& theta) {
      return fit.new_prior.allows(theta) && (!in_model || in_model(theta));
    };
  }
  // The draws depend on the observation's values, not on its position among others, and no two
  // observations share their Monte Carlo error.
  const FinalPosterior posterior{method.posterior({.summaries = observed}), prior, is_possible,
                                 rng_for("posterior", fit.seed, stream_of(observed))};
  const auto draws_of = [&, weighs = reweights](Index count) {
    const WeightedSample draws = posterior.draws(count, names);
    return weighs ? reweighted(draws, reweighting, prior.support, "the posterior's draws") : draws;
  };

  Answer found{.observed = observed,
               .posterior = draws_of(draw_count),
               .goodness_of_fit = goodness,
               .missing = missing,
               .is_reweighted = reweights};
  if (posterior.is_sample() || reweights) {
    found.margins =
        margins_of(posterior.is_sample() ? found.posterior : draws_of(draws_for_margins));
  } else {
    const Quantile quantile = posterior.margins(draws_for_margins);
    for (Index j = 0; j < std::ssize(names); ++j)
      found.margins.push_back(summary_of(quantile, j, names[j]));
  }
  found.log_density = within_prior(
      posterior.is_sample()
          ? smoothed(posterior.draws(draw_count), FreeCoordinates{prior.support}.free())
          : posterior.log_density(),
      prior.support, reweighting);
  found.mode = mode_within(found, prior.support);
  for (std::size_t j = 0; j < names.size(); ++j)
    found.margins[j].relative_width =
        relative_width(found.margins[j], prior.margins[j], prior.support.parameters[j].kind);

  const std::vector<Warning> broken_rules =
      fit.fit_test.rules().contradictions(observed).warnings();
  for (const auto& more :
       {broken_rules.empty() ? misfit_warnings(goodness) : broken_rules, posterior.warnings(),
        missing_warnings(missing), reweighting_warnings(found),
        posterior.is_sample() ? collapse_warnings(found.posterior, prior.support)
                              : std::vector<Warning>{},
        far_tail_warnings(found.margins, prior),
        empty_cell_warnings(found.posterior, prior.support)})
    found.warnings = joined(std::move(found.warnings), more);
  return found;
}

/// The draws for each of this many observations. Throws an Error unless they are positive.
inline Index draws_for(const InferOptions& options, Index observations) {
  const Index count = options.draw_count.value_or(
      std::clamp<Index>(1'000'000 / std::max<Index>(1, observations), 100, 10'000));
  if (count < 1) throw Error{concat("draw_count is ", count, "; it must be at least 1")};
  return count;
}

}  // namespace recal::detail
