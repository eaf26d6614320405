#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/fit.hpp>

namespace recal::detail {

/// A sample with its weights multiplied by the new prior over the old. Throws an Error if none is
/// left; `what` names the draws.
inline WeightedSample reweighted(const WeightedSample& sample, const NewPrior& prior,
                                 const PriorSupport& support, const char* what) {
  Eigen::ArrayXd logs = sample.weights().array().log();
  for (Index i = 0; i < logs.size(); ++i) logs[i] += prior.log_ratio(sample.values().row(i));
  if (logs.maxCoeff() == -infinity)
    throw Error{concat("the new prior rules out all of ", what, "; simulate from the new prior")};
  const Eigen::VectorXd weights = relative_weights(logs);
  std::vector<Index> kept = all_indices(sample.size());
  std::erase_if(kept, [&](Index i) { return weights[i] == 0; });
  return WeightedSample{pick_rows(sample.values(), kept),
                        {.weights = pick_rows(weights, kept),
                         .names = sample.names(),
                         .discrete = support.discrete(sample.names())}};
}

/// Reads the text of a new prior. Throws an Error that names what is wrong with it.
inline std::vector<std::pair<Index, DeclaredPrior>> parse_new_prior(
    const std::map<std::string, std::string>& texts, const std::vector<std::string>& parameters) {
  std::vector<std::pair<Index, DeclaredPrior>> parsed;
  parsed.reserve(texts.size());
  for (const auto& [name, text] : texts)
    parsed.emplace_back(index_of(name, parameters, "parameter"), parse_prior(name, text));
  return parsed;
}

inline std::vector<Warning> reach_warnings(const NewPrior& prior, const KnownPrior& known) {
  constexpr double harmless_share = 0.01;
  std::vector<std::string> reaches;
  for (const auto& [j, before, after] : prior.changes) {
    const auto [lowest, highest] = known.support.ranges[j];
    const double beyond =
        after.cdf(lowest - (after.is_discrete() ? 1 : 0)) + 1 - after.cdf(highest);
    if (beyond > harmless_share)
      reaches.push_back(concat(as_percentage(beyond), " of that of ", known.draws.names()[j]));
  }
  if (reaches.empty()) return {};
  return {{"new-prior-beyond",
           concat("The new prior reaches beyond the simulated values: ", listed(reaches), '.'),
           "The posterior keeps within the old prior's bounds, and beyond the simulations it is an "
           "extrapolation. Simulate from the new prior."}};
}

/// The same fit, answering under a new prior. A likelihood that has a share in it is sampled under
/// that prior; any other method's draws are reweighted.
inline InferenceFit under_new_prior(InferenceFit fit,
                                    const std::map<std::string, std::string>& texts) {
  if (texts.empty()) return fit;
  KnownPrior& known = fit.record.prior;
  const std::vector<std::string> names = known.draws.names();
  for (const auto& [j, after] : parse_new_prior(texts, names)) {
    if (after.is_discrete() && known.support.parameters[j].kind == ValueKind::continuous)
      throw Error{concat("the new prior of '", names[j], "' is discrete, but its old one is not")};
    if (known.support.parameters[j].kind == ValueKind::continuous &&
        fit.margins[j].scale.is_dequantised())
      throw Error{concat("the prior of '", names[j], "' has a spike, so it cannot be replaced")};
    fit.new_prior.changes.push_back({j, fit.margins[j], after});
    fit.record.settings.push_back({"new prior of " + names[j], texts.at(names[j])});
  }
  fit.record.new_prior = texts;
  fit.record.warnings = joined(fit.record.warnings, reach_warnings(fit.new_prior, known));
  known.draws = reweighted(known.draws, fit.new_prior, known.support, "the simulations");
  known.margins = margins_of(known.draws);
  if (!fit.likelihood) return fit;
  AnyMethod& method = fit.likelihood->main.method;
  method = std::get<LikelihoodMethod>(method).under(fit.new_prior);
  return fit;
}

}  // namespace recal::detail
