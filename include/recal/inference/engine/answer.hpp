#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/fit.hpp>

namespace recal::detail {

/// The moments are integrals over the normal score, by the midpoint rule.
inline MarginSummary summary_of(const FinalPosterior::Quantile& quantile, Index j,
                                const std::string& name) {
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

/// The posterior for one observation, and its checks.
inline Answer answer(const InferenceFit& fit, const Eigen::VectorXd& observed, Index draw_count,
                     const IsPossible& is_possible = {}) {
  constexpr Index draws_for_margins = 20'000;  // Where those are not exact.
  const KnownPrior& prior = fit.record.prior;
  const std::vector<std::string>& names = prior.draws.names();
  const GoodnessOfFit goodness = fit.fit_test(observed);
  // The draws depend on the observation's values, not on its position among others, and no two
  // observations share their Monte Carlo error.
  std::uint64_t stream = 0;
  for (const double value : observed) stream = hash_with(stream, value);
  const FinalPosterior posterior{fit.method.posterior({.summaries = observed}), prior, is_possible,
                                 rng_for("posterior", fit.seed, stream)};

  Answer found{.observed = observed,
               .posterior = posterior.draws(draw_count, names),
               .goodness_of_fit = goodness};
  if (posterior.is_sample()) {
    found.margins = margins_of(found.posterior);
  } else {
    const FinalPosterior::Quantile quantile = posterior.margins(draws_for_margins);
    for (Index j = 0; j < std::ssize(names); ++j)
      found.margins.push_back(summary_of(quantile, j, names[j]));
  }
  for (std::size_t j = 0; j < names.size(); ++j)
    found.margins[j].relative_width =
        relative_width(found.margins[j], prior.margins[j], prior.support.parameters[j].kind);

  const std::vector<Warning> broken_rules =
      fit.fit_test.rules().contradictions(observed).warnings();
  for (const auto& more :
       {broken_rules.empty() ? misfit_warnings(goodness) : broken_rules, posterior.warnings(),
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
