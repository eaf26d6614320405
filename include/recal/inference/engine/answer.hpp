#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/mode.hpp>
#include <recal/inference/engine/predictive.hpp>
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

/// The likelihood, if it must answer by itself: for trials and missing values, and for a new prior
/// if it has a share in the selected method.
inline std::optional<CheckedMethod> likelihood_for(const InferenceFit& fit, Index trials,
                                                   const std::vector<std::string>& missing) {
  const bool has_share = share_of(fit.record.held_out, likelihood_of(fit.record.layout)) > 0;
  if (!fit.likelihoods.empty() &&
      (trials > 0 || !missing.empty() || (!fit.new_prior.is_none() && has_share)))
    return checked_for(fit.likelihoods, trials);
  if (missing.empty()) return {};
  throw cannot_do_without(missing.front(), fit.why_no_likelihood);
}

/// By the method's own test, if it has one. That is made at the best parameters, so their
/// plausibility is tested apart.
inline GoodnessOfFit goodness_of(const InferenceFit& fit, const Posterior& posterior,
                                 const Eigen::VectorXd& data,
                                 const std::vector<MarginSummary>& margins) {
  if (const Contradictions broken = contradictions_in(data, fit.fit_test.rules());
      !broken.summaries.empty())
    return {.p_value = 0, .summaries_at_fault = broken.summaries};
  if (!posterior.goodness_of_fit) return fit.fit_test.allowing_missing(data);
  Eigen::VectorXd medians(margins.size());
  for (Index j = 0; j < medians.size(); ++j) medians[j] = quantile_at(margins[j], 0.5);
  return with_prior_tested(*posterior.goodness_of_fit, medians, fit.record.prior.draws,
                           fit.record.layout);
}

/// The log density of the parameters as a user gives them. It is -infinity outside the prior.
inline LogDensities within_prior(const LogDensities& density, const PriorSupport& support,
                                 const NewPrior& reweighting) {
  return [=](Eigen::MatrixXd points) {
    Eigen::ArrayXd logs(points.rows());
    for (Index i = 0; i < points.rows(); ++i) {
      Eigen::VectorXd theta = points.row(i);
      for (const Formula& formula : support.formulas) theta[formula.parameter] = formula(theta);
      logs[i] = support.holds(theta) ? 0 : -infinity;
      points.row(i) = theta;
    }
    return Eigen::ArrayXd{logs + reweighting.log_ratios(points) + density(points)};
  };
}

inline Eigen::VectorXd mode_within(const LogDensities& density, const Eigen::MatrixXd& draws,
                                   const PriorSupport& support) {
  std::vector<Index> movable = support.smooth;
  for (const Formula& formula : support.formulas) std::erase(movable, formula.parameter);
  Eigen::VectorXd mode = mode_of(density, draws, movable);
  for (const Formula& formula : support.formulas) {
    if (support.parameters[formula.parameter].kind == ValueKind::continuous)
      mode[formula.parameter] = formula(mode);
  }
  return mode;
}

/// The likelihood's warnings, where it answers by itself, that the fit does not have already.
inline std::vector<Warning> warnings_beyond(const FitRecord& record,
                                            const CheckedMethod& likelihood) {
  std::vector<Warning> own = joined(
      likelihood.warnings, calibration_warnings(likelihood.scores, record.prior.draws.names()));
  std::erase_if(own, [&](const Warning& each) {
    return std::any_of(record.warnings.begin(), record.warnings.end(),
                       [&](const Warning& other) { return other.message == each.message; });
  });
  return own;
}

/// Those that an answer has already, and those of its checks. More simulations would not mend a
/// misfit, so after one they are not advised.
inline std::vector<Warning> warnings_about(const Answer& found, const InferenceFit& fit) {
  std::vector<Warning> all = contradictions_in(found.observed, fit.fit_test.rules()).warnings();
  if (all.empty()) all = misfit_warnings(found.goodness_of_fit);
  all =
      joined(std::move(all), covariate_warnings(found.observed, fit.record.layout), found.warnings,
             local_warnings(found.local), far_tail_warnings(found.margins, fit.record.prior),
             empty_cell_warnings(found.posterior, fit.record.prior.support));
  if (!found.goodness_of_fit.fits()) std::erase_if(all, asks_for_simulations);
  return all;
}

/// The posterior for one data set, as `data_set_of` gives it, and its checks.
inline Answer answer(const InferenceFit& fit, const Eigen::VectorXd& observed, Index draw_count,
                     const IsPossible& in_model = {}) {
  constexpr Index draws_for_margins = 20'000;  // Where those are not exact.
  constexpr Index draws_for_mode = 500;
  if (const auto& only = fit.record.only_observation;
      only &&
      (only->size() != observed.size() ||
       !(only->array() == observed.array() || (only->array().isNaN() && observed.array().isNaN()))
            .all()))
    throw served_by_rounds("that observation");
  const KnownPrior& prior = fit.record.prior;
  const std::vector<std::string>& names = prior.draws.names();
  const SummaryRules& rules = fit.fit_test.rules();
  const Index trials =
      fit.record.layout.has_trial_rows() ? observed.size() / fit.record.layout.column_count() : 0;
  const Eigen::VectorXd summaries = trials > 0 ? observed : rules.with_gaps_filled(observed);
  const std::vector<std::string> missing = missing_columns(summaries, fit.record.layout);
  const std::optional<CheckedMethod> likelihood = likelihood_for(fit, trials, missing);
  const Posterior recalibrated =
      (likelihood ? likelihood->method : fit.method).posterior({.summaries = summaries});
  const bool reweights = !likelihood && !fit.new_prior.is_none();
  const NewPrior reweighting = reweights ? fit.new_prior : NewPrior{};
  IsPossible is_possible = in_model;
  if (!reweights && !fit.new_prior.is_none()) {
    is_possible = [&](const Eigen::VectorXd& theta) {
      return fit.new_prior.allows(theta) && (!in_model || in_model(theta));
    };
  }
  // The draws depend on the observation's values, not on its position among others, and no two
  // observations share their Monte Carlo error.
  const FinalPosterior posterior{recalibrated, prior, is_possible,
                                 rng_for("posterior", fit.seed, stream_of(observed))};
  std::optional<WeightedSample> weighted;
  if (reweights) {
    weighted = reweighted(posterior.draws(std::max(draw_count, draws_for_margins), names),
                          reweighting, prior.support);
    if (!weighted)
      throw Error{
          "the new prior rules out all of the posterior's draws; ask for the method likelihood, or "
          "simulate from the new prior"};
  }
  const auto draws_of = [&](Index count) {
    if (!weighted) return posterior.draws(count, names);
    if (posterior.is_sample() || weighted->size() <= count) return *weighted;
    return WeightedSample{weighted->values().topRows(count),
                          {weighted->weights().head(count), names, prior.support.discrete(names)}};
  };

  Answer found{.observed = observed,
               .posterior = draws_of(draw_count),
               .goodness_of_fit = {},
               .method = likelihood ? likelihood_of(fit.record.layout) : fit.record.method,
               .held_out = likelihood ? likelihood->scores : fit.record.held_out,
               .held_out_rows = likelihood ? likelihood->rows : fit.record.held_out_rows,
               .missing = missing_columns(observed, fit.record.layout),
               .is_reweighted = reweights,
               .trials = trials,
               .noise_share = recalibrated.noise_share};
  found.effective_draws = found.posterior.effective_size();
  if (posterior.is_sample() || weighted) {
    found.margins = margins_of(weighted.value_or(found.posterior));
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
  const Eigen::MatrixXd starts = draws_of(draws_for_mode).values();
  found.mode = mode_within(found.log_density, starts, prior.support);
  // The density does not know of an edge that only the model's prior shows, but the draws do.
  if (in_model && !in_model(found.mode)) found.mode = mode_of(found.log_density, starts, {});
  for (std::size_t j = 0; j < names.size(); ++j)
    found.margins[j].relative_width =
        relative_width(found.margins[j], prior.margins[j], prior.support.parameters[j].kind);

  found.goodness_of_fit = goodness_of(fit, recalibrated, summaries, found.margins);
  found.local = coverage_near(*found.held_out_rows, found.margins);
  try {
    if (!likelihood && found.goodness_of_fit.fits())
      fit.rivals.compare(found.local, recalibrated.quantile, summaries);
  } catch (const Error& error) {
    found.warnings.push_back({"comparison-failed",
                              concat("Another fit could not answer here: ", error.what(), '.'),
                              "The answer stands, but was not compared with it."});
  }
  found.predictor = predictor_of(fit, found);
  found.warnings =
      joined(std::move(found.warnings), posterior.warnings(), missing_warnings(missing, trials > 0),
             reweighting_warnings(weighted),
             posterior.is_sample() ? collapse_warnings(found.posterior, prior.support)
                                   : std::vector<Warning>{},
             likelihood ? warnings_beyond(fit.record, *likelihood) : std::vector<Warning>{});
  found.warnings = warnings_about(found, fit);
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
