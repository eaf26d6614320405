#pragma once

#include <algorithm>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/learnt/steps/evaluator.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/posterior/weighted_sample.hpp>

// Tests raw data against a StepLikelihood, at the parameters that fit them best.
namespace recal::detail {

/// The probabilities of a lower and of a higher value than each factor's, in two columns.
inline Eigen::ArrayXXd tails_of_factors(const StepLikelihood& likelihood, StepEvaluator evaluator,
                                        const Eigen::MatrixXf& parameters) {
  constexpr float open_end = 1e5F;
  const std::vector<ChannelFactors> original = evaluator.factors;
  Eigen::ArrayXXd tails;
  for (const bool is_upper : {false, true}) {
    std::vector<bool> is_empty;
    for (std::size_t d = 0; d < original.size(); ++d) {
      const StepHead& head = likelihood.densities[d].recipe.head;
      const float gap = head.is_categorical ? 1 : 0;
      const float lowest = head.is_categorical ? 0 : -open_end;
      const float highest =
          head.is_categorical ? static_cast<float>(head.components - 1) : open_end;
      for (std::size_t f = 0; f < original[d].targets.size(); ++f) {
        const auto [value, lower, upper] = original[d].targets[f];
        is_empty.push_back(is_upper ? upper >= highest : lower <= lowest);
        evaluator.factors[d].targets[f] = is_empty.back() ? original[d].targets[f]
                                          : is_upper      ? StepTarget{value, upper + gap, highest}
                                                          : StepTarget{value, lowest, lower - gap};
      }
    }
    const Eigen::ArrayXXf logs = evaluator.each_factor(parameters);
    tails.conservativeResize(logs.cols(), 2);
    for (Index f = 0; f < logs.cols(); ++f)
      tails(f, is_upper ? 1 : 0) = is_empty[f] ? 0 : std::exp(double{logs(0, f)});
  }
  return tails;
}

/// The two-sided p-value of a mean of terms that should have the mean 0 and the variance 1. The
/// networks' own error is allowed for, or enough values would always be found not to fit.
inline double p_value_of_mean(const Eigen::ArrayXd& terms) {
  constexpr double networks_error = 0.03;
  if (terms.size() == 0) return 1;
  return 2 *
         normal_cdf(-std::abs(terms.mean()) /
                    std::hypot(1 / std::sqrt(static_cast<double>(terms.size())), networks_error));
}

/// Tests whether PIT values are uniform, by Neyman's smooth test of the first four orders; and in
/// a series, whether they and their sizes are independent of the two before. By Bonferroni's rule.
inline double p_value_of_ranks(const Eigen::ArrayXd& ranks, bool is_series) {
  constexpr Index fewest_values = 10;  // For a mean to be about normal.
  if (ranks.size() < fewest_values) return 1;
  std::vector<double> p_values;
  for (const int order : {1, 2, 3, 4}) {
    const Eigen::ArrayXd terms = ranks.unaryExpr([&](double rank) {
      return std::sqrt(2 * order + 1) *
             boost::math::legendre_p(order, std::clamp(2 * rank - 1, -1.0, 1.0));
    });
    p_values.push_back(p_value_of_mean(terms));
    for (Index lag = 1; is_series && order <= 2 && lag <= 2; ++lag)
      p_values.push_back(
          p_value_of_mean(terms.head(terms.size() - lag) * terms.tail(terms.size() - lag)));
  }
  return *std::min_element(p_values.begin(), p_values.end()) * static_cast<double>(p_values.size());
}

/// Each channel is tested by its PIT values, and by its most extreme value. `best` is one row.
inline GoodnessOfFit fit_of_steps(const StepLikelihood& likelihood, const StepEvaluator& evaluator,
                                  const Eigen::MatrixXf& best, Rng rng) {
  constexpr double level = 0.01;
  constexpr double least_p_value = 0.001;  // The networks know their tails no better.
  constexpr double tail_error = 30;        // The factor by which a learnt tail may be too thin.
  const Eigen::ArrayXXd tails = tails_of_factors(likelihood, evaluator, best);
  std::vector<std::pair<double, std::string>> tests;
  for (Index d = 0, first = 0; d < std::ssize(evaluator.factors); ++d) {
    const std::vector<Index>& positions = evaluator.factors[d].positions;
    if (positions.empty()) continue;
    const Index count = std::ssize(positions);
    const Eigen::ArrayXd below = tails.col(0).segment(first, count);
    const Eigen::ArrayXd above = tails.col(1).segment(first, count);
    first += count;
    const Eigen::ArrayXd own = (1 - below - above).max(0);
    const Layout::Channel& channel =
        likelihood.layout.channels[likelihood.densities[d].recipe.channel];
    const Eigen::ArrayXd ranks =
        below + own * Eigen::ArrayXd::NullaryExpr(count, [&] { return rng.uniform(); });
    tests.emplace_back(p_value_of_ranks(ranks, likelihood.layout.has_memory && channel.steps() > 1),
                       channel.name);
    const Eigen::ArrayXd extremes = below.min(above) + own;
    const Index worst = std::min_element(extremes.begin(), extremes.end()) - extremes.begin();
    tests.emplace_back(2 * tail_error * static_cast<double>(count) * extremes[worst],
                       likelihood.layout.name_at(positions[worst]));
  }
  std::sort(tests.begin(), tests.end());
  GoodnessOfFit fit;
  for (const auto& [p_value, name] : tests) {
    const double adjusted = 1 - std::pow(1 - std::min(p_value, 1.0), tests.size());
    fit.p_value = std::min(fit.p_value, std::max(adjusted, least_p_value));
    if (adjusted < level &&
        std::count(fit.summaries_at_fault.begin(), fit.summaries_at_fault.end(), name) == 0)
      fit.summaries_at_fault.push_back(name);
  }
  return fit;
}

/// Adds a test of whether the best parameters are plausible: whether one lies far out among the
/// prior's `draws`. A misfit with a parameter near an end of its prior is put down to that.
inline GoodnessOfFit with_prior_tested(GoodnessOfFit fit, const Eigen::VectorXd& best,
                                       const WeightedSample& draws, const Layout& layout) {
  // A level over all parameters. The test of the steps errs less often than 0.01.
  constexpr double far_out = 0.002;
  constexpr double near_an_end = 0.02;
  constexpr double least_p_value = 0.001;
  for (Index j = 0; j < best.size(); ++j) {
    const auto values = draws.values().col(j).array();
    const double tails = 2 * std::min((values <= best[j]).select(draws.weights(), 0).sum(),
                                      (values >= best[j]).select(draws.weights(), 0).sum()) +
                         2 / draws.effective_size();
    const double p_value = static_cast<double>(best.size()) * tails;
    if (p_value >= far_out && (fit.fits() || tails >= near_an_end)) continue;
    fit.parameters_at_fault.push_back(draws.names()[j]);
    if (p_value < far_out) fit.p_value = std::min(fit.p_value, std::max(least_p_value, p_value));
  }
  if (!fit.fits() || fit.parameters_at_fault.empty()) return fit;
  for (const Layout::Channel& channel : layout.channels) {
    if (!channel.is_covariate) fit.summaries_at_fault.push_back(channel.name);
  }
  return fit;
}

}  // namespace recal::detail
