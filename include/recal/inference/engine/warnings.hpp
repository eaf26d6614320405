#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/inference/infer/result.hpp>

// What `infer` warns of, whichever approximation it used.
namespace recal::detail {

/// Warns of draws where a pair of parameters has no simulations.
inline std::vector<Warning> empty_cell_warnings(const WeightedSample& posterior,
                                                const PriorSupport& support) {
  constexpr double harmless_share = 0.02;
  for (const EmptyCells& cells : support.empty_cells) {
    const double share = share_in(cells, posterior.values(), posterior.weights());
    if (share <= harmless_share) continue;
    return {{"beyond-edge",
             concat("At least ", as_percentage(share),
                    " of the draws lie where no simulation has such values of ",
                    posterior.names()[cells.parameters[0]], " and ",
                    posterior.names()[cells.parameters[1]], " together."),
             "They may be beyond an edge of the prior. Choose parameters whose prior fills a box, "
             "or check the observation."}};
  }
  return {};
}

inline std::vector<Warning> coverage_warnings(const HeldOutScores& scores,
                                              const std::vector<std::string>& parameters) {
  constexpr double tolerated = 0.87;
  std::vector<std::string> names;
  for (std::size_t j = 0; j < scores.coverage_by_parameter.size(); ++j) {
    const Estimate& coverage = scores.coverage_by_parameter[j];
    if (coverage.value + 2 * coverage.standard_error < tolerated)
      names.push_back(concat(parameters[j], " (", as_percentage(coverage.value), ')'));
  }
  if (names.empty()) return {};
  return {{"low-coverage",
           concat("On held-out simulations, 90% intervals held the truth too seldom for ",
                  listed(names), '.'),
           "These intervals are too narrow. Simulate more."}};
}

/// Those, and a warning if the joint posteriors are plainly too narrow though their margins are
/// not.
inline std::vector<Warning> calibration_warnings(const HeldOutScores& scores,
                                                 const std::vector<std::string>& parameters) {
  constexpr double tolerated = 0.85;
  std::vector<Warning> of_margins = coverage_warnings(scores, parameters);
  if (!of_margins.empty() || scores.joint.verdict != Verdict::too_narrow ||
      scores.joint.coverage >= tolerated)
    return of_margins;
  return {{"low-joint-coverage",
           concat("On held-out simulations, joint regions of 90% held the truth only ",
                  as_percentage(scores.joint.coverage), " of the time."),
           "The margins stand, but not the dependence between parameters, so distrust functions of "
           "several. Simulate more."}};
}

inline std::vector<Warning> misfit_warnings(const GoodnessOfFit& fit) {
  if (fit.fits()) return {};
  const std::string message =
      concat("The model hardly ever produces data like the observation. Most out of place: ",
             listed(fit.summaries_at_fault), '.');
  const char* const result = "The posterior is an extrapolation, and its coverage does not apply. ";
  if (fit.parameters_at_fault.empty())
    return {{"model-misfit", message,
             concat(result, "Check the model, and the units of these summaries.")}};
  return {{"model-misfit",
           concat(message, " The data call for values that the prior hardly gives to ",
                  listed(fit.parameters_at_fault), '.'),
           concat(result, "Check the units, or widen the prior and simulate again.")}};
}

inline std::vector<Warning> missing_warnings(const std::vector<std::string>& missing,
                                             bool are_trials) {
  if (missing.empty()) return {};
  return {{"missing-values",
           concat(are_trials ? "Some trials lack " : "The observation lacks ", listed(missing, 12),
                  ". The learnt likelihood of the other ", are_trials ? "values" : "summaries",
                  " was used."),
           "That is right if the values are not missing because of what they would have been. The "
           "coverage was measured on whole data sets."}};
}

inline std::vector<Warning> reweighting_warnings(const std::optional<WeightedSample>& draws) {
  constexpr double enough = 100;  // The error of the mean is then a tenth of a posterior sd.
  if (!draws || draws->effective_size() >= enough) return {};
  return {
      {"few-effective-draws",
       concat("Reweighted to the new prior, the draws are only worth ",
              std::lround(draws->effective_size()), '.'),
       "The posterior is rough. Ask for the method 'likelihood', or simulate from the new prior."}};
}

/// Where no bound stops a posterior, it can lie beyond all the simulations that it was learnt
/// from.
inline std::vector<Warning> far_tail_warnings(const std::vector<MarginSummary>& margins,
                                              const KnownPrior& prior) {
  std::vector<std::string> names;
  for (std::size_t j = 0; j < margins.size(); ++j) {
    const Bounds& bounds = prior.support.parameters[j].bounds;
    const auto [lowest, highest] = prior.support.ranges[j];
    const double near = (highest - lowest) / 100;
    if ((bounds.lower < lowest - near && quantile_at(margins[j], 0.25) < lowest) ||
        (bounds.upper > highest + near && quantile_at(margins[j], 0.75) > highest))
      names.push_back(margins[j].name);
  }
  if (names.empty()) return {};
  return {{"beyond-prior",
           concat("Much of the posterior lies in the far tail of the prior: ", listed(names), '.'),
           "The data and the prior conflict. Check the units, or widen the prior and simulate "
           "again."}};
}

/// Recalibration cannot reach beyond a sample, so draws that it pushes there pile up on the ends.
inline std::vector<Warning> collapse_warnings(const WeightedSample& posterior,
                                              const PriorSupport& support) {
  constexpr double harmless_weight = 0.1;
  constexpr double draws_at_ends = 4;  // The weight that a small sample has there anyway.
  std::vector<std::string> names;
  for (const Index j : support.smooth) {
    const Eigen::ArrayXd values = posterior.values().col(j);
    const double weight = (values == values.minCoeff() || values == values.maxCoeff())
                              .select(posterior.weights(), 0)
                              .sum();
    if (weight > harmless_weight + draws_at_ends / posterior.effective_size())
      names.push_back(posterior.names()[j]);
  }
  if (names.empty()) return {};
  return {{"collapsed",
           concat("Over a tenth of the recalibrated weight sits on the very ends of the sample: ",
                  listed(names), '.'),
           "Do not use these margins. Check the observation, or simulate more."}};
}

}  // namespace recal::detail
