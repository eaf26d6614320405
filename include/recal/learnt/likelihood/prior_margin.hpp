#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include <recal/posterior/log_densities.hpp>
#include <recal/posterior/mixture_fit.hpp>
#include <recal/prior/declared.hpp>
#include <recal/prior/parameter_scale.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// One parameter's prior, on a scale where that is about standard normal.
struct PriorMargin {
  ParameterScale scale;
  NormalMixture mixture;                    ///< Of the target, learnt from draws.
  std::optional<DeclaredPrior> declared{};  ///< If set, it is used instead.

  /// Of the targets, up to a constant. `values` are theirs.
  Eigen::ArrayXd log_densities(const Eigen::VectorXd& targets,
                               const Eigen::VectorXd& values) const {
    if (!declared) return mixture.log_densities(targets);
    return values.unaryExpr(
        [&](double x) { return declared->log_density(x) - scale.log_slope(x); });
  }

  /// Of a value, up to a constant; for a discrete one, its log probability.
  double log_density(double value) const {
    if (declared) return declared->log_density(value);
    const auto [lower, upper] = scale.target_interval(value);
    if (lower < upper)
      return std::log(mixture.tails(0, upper).below - mixture.tails(0, lower).below);
    return mixture.log_density(to_vector(lower)) + scale.log_slope(value);
  }
};

/// Learns the prior of parameter j from these rows of a table, with their importance weights.
inline PriorMargin learn_margin(const ReferenceTable& table, const Split& rows, Index j,
                                const Support& support, std::optional<DeclaredPrior> declared) {
  constexpr Index most_rows = 20'000;
  const double* const values = column(table.parameters(), j);
  const ParameterScale scale{sorted_values(values, rows.one_row_a_block()), support};
  const std::vector<Index> used = rows.first(most_rows).one_row_a_block();
  Rng rng = rng_for("margin", 0, 0);
  Eigen::VectorXd targets(used.size());
  for (Index i = 0; i < targets.size(); ++i)
    targets[i] = scale.target(values[used[i]], rng.uniform());
  const Eigen::ArrayXd weights = normalised_weights(weights_at(table, used).array().log());
  // Schwarz's criterion: a component that is not needed would put ripples on every posterior.
  const double penalty = -std::log(weights.square().sum()) / 2;
  // Where simulations failed, the rows that are left no longer follow what was declared.
  if (scale.is_dequantised() || table.size() < table.total_size()) declared.reset();
  return {
      scale,
      fit_mixture(targets, weights, {.most_components = 8, .steps = 30, .penalty = penalty}, rng),
      declared};
}

}  // namespace recal::detail
