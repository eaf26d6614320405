#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/fit.hpp>

namespace recal::detail {

/// A sample with its weights multiplied by the new prior over the old, and without the draws that
/// are left with none. Unset if that is all of them.
inline std::optional<WeightedSample> reweighted(const WeightedSample& sample, const NewPrior& prior,
                                                const PriorSupport& support) {
  const Eigen::ArrayXd logs = sample.weights().array().log() + prior.log_ratios(sample.values());
  if (logs.maxCoeff() == -infinity) return {};
  const Eigen::VectorXd weights = relative_weights(logs);
  std::vector<Index> kept = all_indices(sample.size());
  std::erase_if(kept, [&](Index i) { return weights[i] == 0; });
  return WeightedSample{pick_rows(sample.values(), kept),
                        {.weights = pick_rows(weights, kept),
                         .names = sample.names(),
                         .discrete = support.discrete(sample.names())}};
}

/// Reads the text of a new prior, without its `before`. Throws an Error that names what is wrong.
inline NewPrior parse_new_prior(const std::map<std::string, std::string>& texts,
                                const std::vector<std::string>& parameters) {
  for (const auto& [name, text] : texts) index_of(name, parameters, "parameter");
  NewPrior parsed;
  for (Index j = 0; j < std::ssize(parameters); ++j) {
    if (!texts.contains(parameters[j])) continue;
    parsed.parameters.push_back(j);
    parsed.after.push_back(parse_prior(parameters[j], texts.at(parameters[j])));
  }
  return parsed;
}

/// A new prior's probabilities below the simulated values, and up to the last of them.
inline Bounds levels_within(const DeclaredPrior& prior, const Bounds& range) {
  return {prior.cdf(range.lower - (prior.is_discrete() ? 1 : 0)), prior.cdf(range.upper)};
}

/// Throws an Error unless the old prior can be replaced by this one.
inline void check_replaceable(const NewPrior& prior, const KnownPrior& known) {
  const PriorSupport& support = known.support;
  const auto is_changed = [&](Index j) {
    return std::count(prior.parameters.begin(), prior.parameters.end(), j);
  };
  Index most_tied = 0;
  for (const Constraint& rule : support.constraints)
    most_tied = std::max(
        most_tied, std::count_if(rule.terms.begin(), rule.terms.end(),
                                 [&](const auto& item) { return is_changed(item.parameter); }));
  for (const Formula& formula : support.formulas) {
    if (is_changed(formula.parameter) > 0) most_tied = std::ssize(prior.parameters);
  }
  if (most_tied > 1)
    throw Error{"the old prior ties these parameters together, so only one can have a new prior"};
  for (Index c = 0; c < std::ssize(prior.parameters); ++c) {
    const Index j = prior.parameters[c];
    const std::string subject = concat("the new prior of '", known.draws.names()[j], "' ");
    const bool is_continuous = support.parameters[j].kind == ValueKind::continuous;
    if (is_continuous && prior.after[c].is_discrete())
      throw Error{subject + "is discrete, but the old one is not"};
    if (is_continuous && prior.before.scale(c).is_dequantised())
      throw Error{subject + "cannot replace the old one, which has a spike"};
    if (const auto [lower, upper] = levels_within(prior.after[c], support.ranges[j]);
        lower >= upper)
      throw Error{subject + "rules out all of the simulated values; simulate from the new prior"};
  }
}

inline std::vector<Warning> reach_warnings(const NewPrior& prior, const KnownPrior& known) {
  constexpr double harmless_share = 0.01;
  std::vector<std::string> reaches;
  for (std::size_t c = 0; c < prior.parameters.size(); ++c) {
    const Index j = prior.parameters[c];
    const auto [lower, upper] = levels_within(prior.after[c], known.support.ranges[j]);
    if (const double beyond = lower + 1 - upper; beyond > harmless_share)
      reaches.push_back(concat(as_percentage(beyond), " of that of ", known.draws.names()[j]));
  }
  if (reaches.empty()) return {};
  return {{"new-prior-beyond",
           concat("The new prior reaches beyond the simulated values: ", listed(reaches), '.'),
           "The posterior keeps within the old prior's bounds, and beyond the simulations it is an "
           "extrapolation. Simulate from the new prior."}};
}

/// The old prior's draws, reweighted. If that leaves too few, the changed parameters are drawn
/// afresh instead, which ignores how the others depend on them.
inline WeightedSample draws_under(const NewPrior& prior, const KnownPrior& known) {
  constexpr double enough = 100;
  if (const auto draws = reweighted(known.draws, prior, known.support);
      draws && draws->effective_size() >= std::min(enough, known.draws.effective_size() / 2))
    return *draws;
  Eigen::MatrixXd values = known.draws.values();
  Rng rng = rng_for("new prior", 0, 0);
  for (std::size_t c = 0; c < prior.parameters.size(); ++c) {
    const Bounds& range = known.support.ranges[prior.parameters[c]];
    const auto [lower, upper] = levels_within(prior.after[c], range);
    for (double& value : values.col(prior.parameters[c]))
      value = prior.after[c].quantile(std::lerp(lower, upper, rng.uniform()), range);
  }
  return WeightedSample{std::move(values),
                        {.weights = known.draws.weights(),
                         .names = known.draws.names(),
                         .discrete = known.support.discrete(known.draws.names())}};
}

/// The joint density of some parameters, as they were drawn.
inline PriorDensity old_prior_of(const std::vector<Index>& parameters, const InferenceFit& fit) {
  const PriorSupport& support = fit.record.prior.support;
  const WeightedSample& draws = fit.prior_draws;
  const std::vector<Support> box =
      FreeCoordinates{{.parameters = support.parameters, .ranges = support.ranges}}.supports();
  std::vector<Support> supports;
  std::vector<std::optional<DeclaredPrior>> declared;
  for (const Index j : parameters) {
    supports.push_back(box[j]);
    declared.push_back(fit.declared[j]);
  }
  const ReferenceTable table{draws.values()(Eigen::indexing::all, parameters),
                             Eigen::MatrixXd::Zero(draws.size(), 1),
                             {.weights = draws.weights()}};
  return learn_prior(table, split_at_random({.table = table}, fit.seed), supports, declared,
                     {.seed = fit.seed, .threads = 1});
}

inline Error served_by_rounds(const char* what) {
  return Error{
      concat("this fit was simulated in rounds, near the posterior of one observation, "
             "and serves only ",
             what, "; for any other, fit without rounds")};
}

/// The same fit, answering under a new prior. A likelihood that has a share in it is sampled under
/// that prior; any other method's draws are reweighted.
inline std::shared_ptr<const InferenceFit> under_new_prior(
    const std::shared_ptr<const InferenceFit>& original,
    const std::map<std::string, std::string>& texts) {
  if (texts.empty()) return original;
  if (original->record.only_observation) throw served_by_rounds("its own prior");
  InferenceFit fit = *original;
  KnownPrior& known = fit.record.prior;
  fit.new_prior = parse_new_prior(texts, known.draws.names());
  fit.new_prior.before = old_prior_of(fit.new_prior.parameters, fit);
  check_replaceable(fit.new_prior, known);
  fit.record.new_prior = texts;
  for (const auto& [name, text] : texts)
    fit.record.settings.push_back({"new prior of " + name, text});
  fit.record.warnings = joined(fit.record.warnings, reach_warnings(fit.new_prior, known));
  known.draws = draws_under(fit.new_prior, known);
  known.margins = margins_of(known.draws);
  for (CheckedMethod& each : fit.likelihoods) {
    AnyMethod& method = each.method.main.method;
    if (fit.record.layout.is_raw()) {
      method = std::get<StepMethod>(method).under(fit.new_prior, known.draws);
    } else {
      method = std::get<LikelihoodMethod>(method).under(fit.new_prior, known.draws);
    }
  }
  return std::make_shared<const InferenceFit>(std::move(fit));
}

}  // namespace recal::detail
