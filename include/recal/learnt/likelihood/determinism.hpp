#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/learnt/likelihood/fit.hpp>

namespace recal::detail {

/// The summaries whose noise, if they have any, is too fine for a likelihood to resolve. What it
/// takes for noise is then its own error: that is small, and alike in rows whose parameters are
/// close. Summaries that share one factor of the likelihood are found together.
inline std::vector<Index> unresolved_summaries(const Likelihood& likelihood,
                                               const ReferenceTable& table, const Split& training) {
  constexpr Index most_rows = 2000;
  constexpr double sharp_log_density = 2;  // That of a normal with 3% of the targets' spread.
  // The share of rows whose residual has the sign of their nearest neighbour's. It is a half for
  // pure noise, and under 0.67 for noise as large as the likelihood's error.
  constexpr double most_by_chance = 0.75;
  constexpr float nudge = 1e-3F;
  std::vector<Index> rows = training.one_row_a_block();
  rows.resize(std::min(std::ssize(rows), most_rows));
  const Index count = std::ssize(rows);
  const FloatMatrix inputs = likelihood.inputs.of(pick_rows(table.parameters(), rows));
  const Eigen::MatrixXf targets = summary_targets(likelihood.scales, table.summaries(), rows);
  DensityEvaluator evaluator{likelihood.density};
  const Eigen::ArrayXXf logs = evaluator.log_factors(inputs, targets, all_indices(count));
  const Index each = std::ssize(likelihood.scales) / logs.cols();  // Summaries in a factor.
  const Eigen::ArrayXd sharpness = logs.colwise().mean().cast<double>() / static_cast<double>(each);
  if (sharpness.maxCoeff() < sharp_log_density) return {};

  const Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic> is_low =
      evaluator.log_factors(inputs, targets.array() + nudge, all_indices(count)) > logs;
  const auto input = [&](Index i) {
    return Eigen::Map<const Eigen::VectorXf>{inputs[i], inputs.columns()};
  };
  Eigen::ArrayXd alike = Eigen::ArrayXd::Zero(logs.cols());
  Eigen::ArrayXf distances(count);
  for (Index i = 0; i < count; ++i) {
    for (Index other = 0; other < count; ++other)
      distances[other] = other == i ? INFINITY : (input(i) - input(other)).squaredNorm();
    const Index nearest = std::min_element(distances.begin(), distances.end()) - distances.begin();
    alike += (is_low.row(i) == is_low.row(nearest)).cast<double>();
  }
  std::vector<Index> found;
  for (Index c = 0; c < std::ssize(likelihood.scales); ++c) {
    if (sharpness[c / each] >= sharp_log_density &&
        alike[c / each] > most_by_chance * static_cast<double>(count))
      found.push_back(likelihood.scales[c].feature.summary);
  }
  return found;
}

}  // namespace recal::detail
