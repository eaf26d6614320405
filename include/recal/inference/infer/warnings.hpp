#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/inference/infer/scoring.hpp>
#include <recal/posterior/normal_mixture.hpp>

// What `infer` warns of, whichever approximation it used.
namespace recal::detail {

inline std::vector<Warning> weight_warnings(const ReferenceTable& table) {
  const double effective = table.has_weights() ? effective_rows(table.weights()) : infinity;
  constexpr double ample_rows = 500;
  constexpr double ample_share = 0.25;
  if (effective >= std::min(ample_rows, ample_share * static_cast<double>(table.size()))) return {};
  return {{"uneven-weights",
           concat("The importance weights are so uneven that the ", with_commas(table.size()),
                  " rows count for ", with_decimals(effective, 0), '.'),
           "The posterior and its coverage are both unsure. Use a proposal closer to the prior, "
           "or simulate more."}};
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

inline std::vector<Warning> misfit_warnings(const GoodnessOfFit& fit) {
  if (fit.fits()) return {};
  return {{"model-misfit",
           concat("The model hardly ever produces data like the observation (p = ",
                  significant(fit.p_value, 1),
                  "). Most out of place: ", listed(fit.summaries_at_fault), '.'),
           "The posterior is an extrapolation, and its coverage does not apply. Check the model, "
           "the prior, and the units of these summaries."}};
}

/// Where no bound stops a posterior, it can lie beyond all the simulations that it was learnt
/// from. `simulated` is the range of each parameter in those.
inline std::vector<Warning> edge_warnings(const std::vector<MarginSummary>& margins,
                                          const PriorSupport& support,
                                          const std::vector<Bounds>& simulated) {
  std::vector<std::string> names;
  for (std::size_t j = 0; j < margins.size(); ++j) {
    const Bounds& bounds = support.parameters[j].bounds;
    const auto [lowest, highest] = simulated[j];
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

/// Warns of the margins of a pool whose spread is largely its members' differing about the mean.
inline std::vector<Warning> disagreement_warnings(const NormalMixture& mixture, Index members,
                                                  const std::vector<std::string>& parameters) {
  constexpr double largest_share = 1.0 / 3;  // Of the variance.
  std::vector<std::string> names;
  for (Index j = 0; j < mixture.dimension(); ++j) {
    const auto [mean, sd] = mixture.moments(j);
    Eigen::VectorXd gaps = Eigen::VectorXd::Zero(members);
    double passed = 0;  // The components come member by member, and each member's weigh 1.
    for (Index k = 0; k < mixture.size(); ++k) {
      const double weight = static_cast<double>(members) * mixture.weight(k);
      gaps[static_cast<Index>(passed + weight / 2)] += weight * (mixture.mean(k, j) - mean);
      passed += weight;
    }
    if (gaps.squaredNorm() / static_cast<double>(members) > largest_share * sd * sd)
      names.push_back(parameters[j]);
  }
  if (names.empty()) return {};
  return {{"networks-disagree",
           concat("Networks trained on different rows disagree about ", listed(names),
                  " at this observation."),
           "Few simulations resemble it, so these intervals are wide and less sure than the "
           "coverage suggests. Simulate more."}};
}

}  // namespace recal::detail
