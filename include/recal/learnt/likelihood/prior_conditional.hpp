#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include <recal/learnt/features.hpp>
#include <recal/learnt/likelihood/conditional_density.hpp>
#include <recal/learnt/likelihood/prior_margin.hpp>
#include <recal/learnt/relevance.hpp>
#include <recal/posterior/scores.hpp>

namespace recal::detail {

/// Draws of one parameter, with the earlier parameters as inputs. A draw is a row.
struct ConditionalDraws {
  Eigen::MatrixXd inputs;
  Eigen::VectorXd values;
  Eigen::VectorXd targets;

  ConditionalDraws at(std::span<const Index> rows) const {
    return {pick_rows(inputs, rows), pick_rows(values, rows), pick_rows(targets, rows)};
  }
};

inline FloatMatrix in_single_precision(const Eigen::MatrixXd& matrix) {
  FloatMatrix copy{matrix.rows(), matrix.cols()};
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) copy[i][j] = static_cast<float>(matrix(i, j));
  }
  return copy;
}

inline Eigen::ArrayXd standard_log_densities(const Eigen::ArrayXd& scores) {
  return -(scores.square() + std::log(2 * std::numbers::pi)) / 2;
}

/// A normal whose mean and log spread are linear in the inputs, as in most priors that people
/// write.
struct LinearNormal {
  /// If set, it is for the value on this scale, and otherwise for the target. A hierarchical prior
  /// is normal in the value, though its margin has heavy tails, which the target draws in.
  std::optional<Feature> straight;
  Eigen::VectorXd mean;  ///< The intercept, and then the slopes.
  Eigen::VectorXd log_sd;

  Eigen::ArrayXd modelled(const ConditionalDraws& draws) const {
    if (!straight) return draws.targets;
    return (draws.values.unaryExpr(straight->warp).array() - straight->centre) / straight->spread;
  }

  static Eigen::ArrayXd linear(const Eigen::MatrixXd& inputs, const Eigen::VectorXd& coefficients) {
    return inputs.lazyProduct(coefficients.tail(inputs.cols())).array() + coefficients[0];
  }

  /// Whether it makes a funnel of the prior.
  bool has_varying_spread() const { return !log_sd.tail(log_sd.size() - 1).isZero(0); }

  /// In standard deviations.
  Eigen::ArrayXd residuals(const ConditionalDraws& draws) const {
    return (modelled(draws) - linear(draws.inputs, mean)) * (-linear(draws.inputs, log_sd)).exp();
  }

  /// The targets that have these residuals.
  Eigen::ArrayXd targets_at(const Eigen::MatrixXd& inputs, const Eigen::ArrayXd& residuals,
                            const ParameterScale& scale) const {
    const Eigen::ArrayXd own = linear(inputs, mean) + linear(inputs, log_sd).exp() * residuals;
    return own.unaryExpr([&](double x) {
      return straight
                 ? scale.target(straight->warp.inverse(straight->centre + straight->spread * x))
                 : x;
    });
  }

  /// Of the targets.
  Eigen::ArrayXd log_densities(const ConditionalDraws& draws, const ParameterScale& scale) const {
    Eigen::ArrayXd logs = standard_log_densities(residuals(draws)) - linear(draws.inputs, log_sd);
    if (!straight) return logs;
    return logs + straight->log_slope(straight->warp.origin) -
           draws.values.array().unaryExpr([&](double x) { return scale.log_slope(x); });
  }
};

/// The weighted regression of `values` on an intercept and the inputs.
inline Eigen::VectorXd regression_on(const Eigen::MatrixXd& inputs, const Eigen::VectorXd& values,
                                     const Eigen::ArrayXd& weights) {
  constexpr double ridge = 1e-10;
  Eigen::MatrixXd design(inputs.rows(), inputs.cols() + 1);
  design << Eigen::VectorXd::Ones(inputs.rows()), inputs;
  const Eigen::MatrixXd weighted = design.array().colwise() * (weights / weights.sum());
  const Eigen::MatrixXd root = lower_root(weighted.transpose().lazyProduct(design), ridge);
  Eigen::VectorXd solution = weighted.transpose().lazyProduct(values);
  root.triangularView<Eigen::Lower>().solveInPlace(solution);
  root.transpose().triangularView<Eigen::Upper>().solveInPlace(solution);
  return solution;
}

/// By maximum likelihood, in Fisher's scoring steps. Unless its spread `varies`, that is constant.
inline LinearNormal fit_linear_normal(const ConditionalDraws& draws, const Eigen::ArrayXd& weights,
                                      const std::optional<Feature>& straight, bool varies) {
  constexpr int steps = 15;
  constexpr double longest_step = 2;  // In the log spread; one far-out draw could ask for any.
  LinearNormal fit{straight, {}, Eigen::VectorXd::Zero(draws.inputs.cols() + 1)};
  const Eigen::ArrayXd values = fit.modelled(draws);
  for (int step = 0; step < (varies ? steps : 1); ++step) {
    const Eigen::ArrayXd precisions = (-2 * LinearNormal::linear(draws.inputs, fit.log_sd)).exp();
    fit.mean = regression_on(draws.inputs, values, weights * precisions);
    const Eigen::ArrayXd squares =
        (values - LinearNormal::linear(draws.inputs, fit.mean)).square() * precisions;
    const double average = std::max(1e-12, (weights * squares).sum() / weights.sum());
    fit.log_sd[0] += std::log(average) / 2;
    if (!varies || step + 1 == steps) break;
    const Eigen::VectorXd change =
        regression_on(draws.inputs, (squares / average - 1) / 2, weights);
    fit.log_sd +=
        change /
        std::max(1.0, LinearNormal::linear(draws.inputs, change).abs().maxCoeff() / longest_step);
  }
  return fit;
}

/// One parameter's prior given the earlier ones.
struct PriorConditional {
  std::variant<LinearNormal, ConditionalDensity> density;

  /// Of the targets.
  Eigen::ArrayXd log_densities(const ConditionalDraws& draws, const ParameterScale& scale) const {
    if (const auto* linear = std::get_if<LinearNormal>(&density))
      return linear->log_densities(draws, scale);
    return DensityEvaluator{std::get<ConditionalDensity>(density)}.log_densities(
        in_single_precision(draws.inputs), draws.targets.transpose().cast<float>(),
        draws.targets.size());
  }
};

/// The simplest conditional that nothing plainly beats on the validation rows. It is unset if that
/// is the parameter's margin.
inline std::optional<PriorConditional> learn_conditional(const PriorMargin& margin,
                                                         const ConditionalDraws& draws,
                                                         std::span<const float> weights,
                                                         const TrainingRows& rows, Rng rng) {
  const Index input_count = draws.inputs.cols();
  const FloatMatrix inputs = in_single_precision(draws.inputs);
  const Eigen::MatrixXf targets = draws.targets.transpose().cast<float>();
  if (input_count == 0 || related_inputs({inputs, targets, weights}, input_count).empty())
    return {};

  const ParameterScale& scale = margin.scale;
  const ConditionalDraws tests = draws.at(rows.validation);
  const Eigen::VectorXd all_weights = to_vector(weights);
  Eigen::ArrayXd best = margin.mixture.log_densities(tests.targets);
  const auto is_better = [&](const PriorConditional& candidate) {
    const Eigen::ArrayXd logs = candidate.log_densities(tests, scale);
    if (!logs.allFinite()) return false;
    const Estimate gain = mean_of(logs - best, all_weights(rows.validation));
    if (gain.value <= 2 * gain.standard_error) return false;
    best = logs;
    return true;
  };
  std::vector<std::optional<Feature>> scales{std::nullopt};
  const Bounds& bounds = scale.support().bounds;
  if (std::isinf(bounds.lower) && std::isinf(bounds.upper) && !scale.is_dequantised()) {
    const std::vector<double> sorted = sorted_values(draws.values.data(), rows.fitting);
    const Warp line{.origin = at_level(sorted, 0.5), .unit = bulk_spread(sorted)};
    scales.insert(scales.begin(), standardised(0, line, sorted));
  }
  std::optional<PriorConditional> found;
  const ConditionalDraws fitting = draws.at(rows.fitting);
  for (const std::optional<Feature>& straight : scales) {
    for (const bool varies : {false, true}) {
      if (is_better({fit_linear_normal(fitting, all_weights(rows.fitting), straight, varies)}))
        found = {fit_linear_normal(draws, all_weights, straight, varies)};
    }
  }
  const ColumnHead head{{ColumnKind::continuous}, {.components = 3}};
  const Recipe recipe{
      .width = 16, .hidden_layers = 3, .rate = 0.02F, .decay = 0.01F, .most_steps = 1000};
  const PriorConditional network{ConditionalDensity{
      head,
      {train(head, {inputs, targets, weights}, input_count, rows, recipe, rng).network.stored()}}};
  return is_better(network) ? network : found;
}

}  // namespace recal::detail
