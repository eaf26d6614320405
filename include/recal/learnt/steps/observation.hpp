#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/learnt/steps/posterior.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/table/raw/data_sets.hpp>
#include <recal/table/screening/ties.hpp>

// What is checked of a real observation, beside the fit of the model.
namespace recal::detail {

/// What a channel's simulated values all keep to, if this one does not; otherwise empty. An end of
/// their range counts only if they pile up there, as at 0 or at a limit of detection.
inline std::string rule_broken_by(double value, const ChannelScale& scale,
                                  const ChannelInputs& simulated) {
  if (!scale.categories.empty())
    return std::binary_search(scale.categories.begin(), scale.categories.end(), value)
               ? ""
               : "only " + listed(scale.categories, scale.categories.size());
  const std::vector<Bounds>& piles = scale.values.intervals;
  if (piles.empty()) return {};
  const auto [lowest, highest] = simulated.range;
  const double rounding = 1e-4 * (highest - lowest);
  if (std::isinf(piles.front().lower) && value < lowest - rounding)
    return concat("nothing below ", lowest);
  if (std::isinf(piles.back().upper) && value > highest + rounding)
    return concat("nothing above ", highest);
  return simulated.is_whole && !is_whole_number(value) ? "only whole numbers" : "";
}

/// Throws an Error for a value of a kind that no simulation has.
inline void require_possible_values(const StepLikelihood& likelihood, const Eigen::VectorXd& data) {
  const Layout& layout = likelihood.layout;
  for (const ChannelDensity& density : likelihood.densities) {
    const Index c = density.recipe.channel;
    for (const Index i : positions_of(layout.channels[c], data.size(), layout)) {
      if (std::isnan(data[i])) continue;
      if (const std::string rule =
              rule_broken_by(data[i], density.recipe.scale, likelihood.inputs[c]);
          !rule.empty())
        throw Error{concat("the observed ", layout.name_at(i), " is ", data[i],
                           ", but the simulations have ", rule, "; code both alike")};
    }
  }
}

/// The log density of every factor, a column each, at some points of a sample.
inline Eigen::ArrayXXd factors_under(const ImportanceSample& sample, const StepEvaluator& evaluator,
                                     const StepPrior& prior, Rng& rng) {
  constexpr Index points = 64;
  return evaluator
      .each_factor(
          prior.at(pick_rows(sample.points, resampled(sample.weights, points, rng))).inputs)
      .cast<double>();
}

/// The few factors whose log density varies most over the posterior, if that is much, and far more
/// than is usual.
inline std::vector<Index> influential_factors(const Eigen::ArrayXXd& logs) {
  constexpr Index most_factors = 5;
  constexpr double least_variance = 0.2;
  constexpr double times_the_median = 10;
  const Eigen::ArrayXd variances = Eigen::ArrayXd::NullaryExpr(
      logs.cols(), [&](Index f) { return (logs.col(f) - logs.col(f).mean()).square().mean(); });
  const auto sorted = sorted_with_positions(variances.data(), variances.size());
  std::vector<Index> found;
  for (auto each = sorted.rbegin(); each != sorted.rend() && std::ssize(found) < most_factors;
       ++each) {
    if (each->first > std::max(least_variance, times_the_median * sorted[sorted.size() / 2].first))
      found.push_back(each->second);
  }
  return found;
}

/// Those of the suspects whose predictive density is far below the usual, given how many there are.
inline std::vector<Index> surprising_factors(std::vector<Index> suspects,
                                             const Eigen::ArrayXXd& logs) {
  constexpr double rarest = 20;  // One data set in so many has such a value by chance.
  const Eigen::ArrayXd predictive =
      Eigen::ArrayXd::NullaryExpr(logs.cols(), [&](Index f) { return log_mean_exp(logs.col(f)); });
  const double usual =
      at_level(sorted_values(predictive.data(), all_indices(predictive.size())), 0.5);
  std::erase_if(suspects, [&](Index f) {
    return predictive[f] > usual - std::log(rarest * static_cast<double>(predictive.size()));
  });
  return suspects;
}

/// The largest distance between two samples' means, in the second's standard deviations.
inline double largest_shift(const ImportanceSample& with, const ImportanceSample& without) {
  const NormalMixture first = normals_of(with.points, with.weights);
  const NormalMixture second = normals_of(without.points, without.weights);
  double shift = 0;
  for (Index j = 0; j < first.dimension(); ++j)
    shift = std::max(shift, std::abs(first.mean(0, j) - second.mean(0, j)) / second.sd(0, j));
  return shift;
}

/// Names the values that the others make implausible, and without which the posterior would be
/// elsewhere. Suspects are left out together, since one can hide another.
inline std::vector<Warning> influence_warnings(const StepLikelihood& likelihood,
                                               const Eigen::VectorXd& data, const StepPrior& prior,
                                               const ImportanceSample& sample, Rng rng) {
  // Under the model, further data move a mean by under one standard deviation, as a root mean
  // square.
  constexpr double notable_shift = 1;
  constexpr double gross_shift = 6;  // Named however plausible the values seem.
  const StepEvaluator whole{likelihood, data};
  std::vector<Index> positions;
  for (const ChannelFactors& own : whole.factors)
    positions.insert(positions.end(), own.positions.begin(), own.positions.end());
  const auto without = [&](const std::vector<Index>& factors) {
    Eigen::VectorXd rest = data;
    for (const Index f : factors) rest[positions[f]] = NAN;
    return sample_steps({likelihood, rest}, likelihood.member_count(), prior,
                        /*is_observation=*/false, rng);
  };
  std::vector<Index> suspects = influential_factors(factors_under(sample, whole, prior, rng));
  if (suspects.empty()) return {};
  ImportanceSample rest = without(suspects);
  const std::vector<Index> surprising =
      surprising_factors(suspects, factors_under(rest, whole, prior, rng));
  if (!surprising.empty() && surprising != suspects) rest = without(suspects = surprising);
  const double shift = largest_shift(sample, rest);
  if (shift < (surprising.empty() ? gross_shift : notable_shift)) return {};
  std::vector<std::string> names;
  names.reserve(suspects.size());
  for (const Index f : suspects)
    names.push_back(concat(likelihood.layout.name_at(positions[f]), " (", data[positions[f]], ')'));
  return {{"wild-value",
           concat("The answer rests on ", listed(names), ". Without ",
                  names.size() > 1 ? "those" : "that", ", a posterior mean would move by ",
                  with_decimals(shift, 1), " standard deviations."),
           "If that is a slip or a guess, leave it out, or add such values to the model."}};
}

}  // namespace recal::detail
