#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/abc/recalibrator/result_parts.hpp>
#include <recal/posterior/weighted_quantiles.hpp>
#include <recal/recalibration/shrinkage.hpp>

namespace recal::detail {

/// The levels at which the approximation is read off, and the share of each correction in them.
struct Levels {
  Eigen::MatrixXd log_odds;
  std::vector<double> kept;
};

/// Shrinkage for the accepted rows. Each keeps its rank in `regressed`, so the parameters depend on
/// each other as they do without shrinkage, and only the margins change.
inline Levels shrunk_levels(const FittedRows& fitted, Eigen::MatrixXd regressed, bool regresses) {
  const AbcSample& sample = fitted.abc;
  const Eigen::VectorXd& weights = sample.posterior().weights();
  const Index rows = sample.size();
  // A constant parameter's p-values are all the same, which is no evidence about the others.
  const std::vector<Index>& constant = facts_of(sample)->screening.constant_parameters;
  std::vector<Index> varying = all_indices(regressed.cols());
  std::erase_if(varying, [&](Index j) { return std::count(constant.begin(), constant.end(), j); });
  Eigen::MatrixXd log_odds(rows, varying.size());
  for (Index v = 0; v < log_odds.cols(); ++v)
    std::copy_n(&fitted.placements.log_odds(0, varying[v]), rows, &log_odds(0, v));

  const std::vector<Correction> corrections = shrunk_corrections(
      {.log_odds = std::move(log_odds),
       .weights = weights,
       .offsets = regresses ? sample.offsets() : Eigen::MatrixXd{},
       .design_effect = sample.posterior().effective_size() / effective_draws(sample)});

  std::vector<double> kept(regressed.cols(), 0);
  for (std::size_t v = 0; v < varying.size(); ++v) {
    const Index j = varying[v];
    const Eigen::VectorXd ranks = mid_ranks(&regressed(0, j), weights.data(), rows);
    for (Index i = 0; i < rows; ++i)
      regressed(i, j) = corrections[v].uncorrected(std::log(ranks[i] / (1 - ranks[i])));
    kept[j] = corrections[v].kept;
  }
  return {std::move(regressed), std::move(kept)};
}

}  // namespace recal::detail
