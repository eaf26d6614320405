#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/learnt/steps/posterior.hpp>
#include <recal/numerics/sorting.hpp>

// What is checked of a real observation, beside the fit of the model.
namespace recal::detail {

/// Throws an Error for a value that is none of its channel's categories.
inline void require_known_categories(const StepLikelihood& likelihood,
                                     const Eigen::VectorXd& data) {
  const Layout& layout = likelihood.layout;
  for (const ChannelDensity& density : likelihood.densities) {
    const std::vector<double>& categories = density.recipe.scale.categories;
    for (Index first = 0; first < data.size() && !categories.empty();
         first += layout.column_count()) {
      for (const Index j : layout.channels[density.recipe.channel].columns) {
        if (const double value = data[first + j];
            !std::isnan(value) && !std::ranges::binary_search(categories, value))
          throw Error{concat("the observed ", layout.name_at(first + j), " is ", value,
                             ", but the simulations have only ",
                             listed(categories, categories.size()), "; code both alike")};
      }
    }
  }
}

inline std::vector<Warning> covariate_warnings(const StepLikelihood& likelihood,
                                               const Eigen::VectorXd& data) {
  constexpr double margin = 0.02;  // Of the range; a design often includes the very ends.
  const Layout& layout = likelihood.layout;
  std::vector<std::string> texts;
  for (std::size_t c = 0; c < layout.channels.size(); ++c) {
    const auto [lower, upper] = likelihood.inputs[c].range;
    std::vector<Index> beyond;
    for (Index first = 0; first < data.size() && layout.channels[c].is_covariate;
         first += layout.column_count()) {
      for (const Index j : layout.channels[c].columns) {
        if (std::max(lower - data[first + j], data[first + j] - upper) > margin * (upper - lower))
          beyond.push_back(first + j);
      }
    }
    if (beyond.empty()) continue;
    texts.push_back(concat(layout.name_at(beyond[0]), " is ", data[beyond[0]],
                           ", where the simulations run from ", significant(lower, 3), " to ",
                           significant(upper, 3),
                           beyond.size() > 1 ? concat(" (and ", beyond.size() - 1, " more)") : ""));
  }
  if (texts.empty()) return {};
  return {{"covariate-range",
           concat("Covariates lie beyond the simulated ones: ", listed(texts), '.'),
           "The likelihood is an extrapolation there. Simulate a design that covers them."}};
}

/// The positions of the few values whose log density varies most over the posterior, if that is
/// much, and far more than is usual.
inline std::vector<Index> influential_values(const StepEvaluator& evaluator, const StepPrior& prior,
                                             const ImportanceSample& sample, Rng& rng) {
  constexpr Index points = 64;
  constexpr Index most_values = 5;
  constexpr double least_variance = 0.2;
  constexpr double times_the_median = 10;
  const Eigen::ArrayXXf logs = evaluator.each_factor(
      prior.at(pick_rows(sample.points, resampled(sample.weights, points, rng))).inputs);
  std::vector<Index> positions;
  for (const ChannelFactors& own : evaluator.factors)
    positions.insert(positions.end(), own.positions.begin(), own.positions.end());
  const Eigen::ArrayXd variances = Eigen::ArrayXd::NullaryExpr(logs.cols(), [&](Index f) -> double {
    return (logs.col(f) - logs.col(f).mean()).square().mean();
  });
  const auto sorted = sorted_with_positions(variances.data(), variances.size());
  std::vector<Index> found;
  for (auto each = sorted.rbegin(); each != sorted.rend() && std::ssize(found) < most_values;
       ++each) {
    if (each->first > std::max(least_variance, times_the_median * sorted[sorted.size() / 2].first))
      found.push_back(positions[each->second]);
  }
  return found;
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

/// Names the values without which the posterior would be elsewhere. Under the model, further data
/// move a mean by less than one of its standard deviations, as a root mean square. Suspects are
/// left out together, since one can hide another.
inline std::vector<Warning> influence_warnings(const StepLikelihood& likelihood,
                                               const Eigen::VectorXd& data, const StepPrior& prior,
                                               const ImportanceSample& sample, Rng rng) {
  const StepEvaluator whole{likelihood, data};
  std::vector<Index> suspects = influential_values(whole, prior, sample, rng);
  const auto shift_without = [&](const std::vector<Index>& positions) {
    Eigen::VectorXd rest = data;
    for (const Index position : positions) rest[position] = NAN;
    return largest_shift(sample, sample_steps({likelihood, rest}, likelihood.member_count(), prior,
                                              /*is_observation=*/false, rng));
  };
  const auto values = static_cast<double>(data.size() - data.array().isNaN().count());
  const double plain_shift = 1.5 + 3 * std::sqrt(static_cast<double>(suspects.size()) / values);
  double shift = suspects.empty() ? 0 : shift_without(suspects);
  if (shift < plain_shift) return {};
  // The least suspect are cleared, as long as the others account for most of the shift.
  for (double rest = 0;
       suspects.size() > 1 && (rest = shift_without({suspects.begin(), suspects.end() - 1})) >
                                  std::max(plain_shift, 0.6 * shift);
       shift = rest)
    suspects.pop_back();
  std::vector<std::string> names;
  names.reserve(suspects.size());
  for (const Index position : suspects)
    names.push_back(concat(likelihood.layout.name_at(position), " (", data[position], ')'));
  return {{"wild-value",
           concat("The answer rests on ", listed(names), ". Without ",
                  names.size() > 1 ? "those" : "that", ", a posterior mean would move by ",
                  with_decimals(shift, 1), " standard deviations."),
           "If that is a slip or a guess, leave it out, or add such values to the model."}};
}

}  // namespace recal::detail
