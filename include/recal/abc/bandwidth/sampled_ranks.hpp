#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/posterior/weighted_quantiles.hpp>

// A quick estimate of all the accepted rows' p-values, from leave-one-out fits at a few. A row's
// p-value is close to its rank in the observation's own sample, which costs nothing. The fits only
// have to measure the difference, so a few hundred do nearly as well as thousands.
namespace recal::detail {

/// P-values of which only some come from fits.
struct SampledRanks {
  Placements placements;
  /// The variance that the estimate adds to a posterior mean, as a share of the posterior's
  /// variance, at most over the parameters.
  double added_variance = 0;
};

/// Completes one parameter's log-odds from those `fitted` at the sample's positions `chosen`. Each
/// other row gets the prediction of a regression on rank and offsets, plus the residual of a fitted
/// row of about the same rank, which keeps the spread. Returns the share of the variance left in
/// the residuals.
inline double impute_log_odds(const AbcSample& sample, Index parameter,
                              const std::vector<Index>& chosen, const Eigen::MatrixXd& fitted,
                              double* log_odds) {
  const Index rows = sample.size();
  const Index summaries = sample.offsets().cols();
  const Eigen::VectorXd& weights = sample.posterior().weights();
  const Eigen::VectorXd ranks =
      mid_ranks(&sample.posterior().values()(0, parameter), weights.data(), rows);
  const double size = sample.posterior().effective_size();
  Eigen::MatrixXd x(rows, summaries + 1);
  std::copy_n(sample.offsets().data(), rows * summaries, x.data());
  for (Index i = 0; i < rows; ++i) x(i, summaries) = logit((size * ranks[i] + 0.5) / (size + 1));

  const Eigen::MatrixXd chosen_x = pick_rows(x, chosen);
  const std::vector<double> equal_weights(chosen.size(), 1.0);
  const MatrixView y{&fitted(0, parameter), fitted.rows(), 1, Eigen::OuterStride<>{fitted.rows()}};
  const PaddedColumns data{view(chosen_x), y, equal_weights.data()};
  LeastSquares fit;
  fit.fit(data.columns());
  const Eigen::VectorXd residuals =
      remove_trend(data.columns(), fitted.rows(), 0, fit.slopes().data());

  std::vector<Index> fit_of(rows, -1);
  for (Index c = 0; c < std::ssize(chosen); ++c) fit_of[chosen[c]] = c;
  const auto by_rank = sorted_with_positions(ranks.data(), rows);
  std::vector<Index> donors;
  for (const auto& [rank, i] : by_rank) {
    if (fit_of[i] >= 0) donors.push_back(fit_of[i]);
  }
  for (const auto& [rank, i] : by_rank) {
    // Every fitted row lends its residual to the same weight of rows.
    log_odds[i] = residuals[donors[static_cast<Index>(rank * static_cast<double>(donors.size()))]];
    for (Index a = 0; a <= summaries; ++a) log_odds[i] += fit.slopes()(a, 0) * x(i, a);
  }

  const double intercept = y(0, 0) + fit.intercept_from_origin(0);
  const double mean = fit.mean(summaries + 1);
  double unexplained = 0;
  double total = 0;
  for (Index c = 0; c < fitted.rows(); ++c) {
    unexplained += (residuals[c] - intercept) * (residuals[c] - intercept);
    total += (y(c, 0) - mean) * (y(c, 0) - mean);
  }
  return total > 0 ? unexplained / total : 0;
}

/// Estimates the placements of `rows`, which are those of `sample`, from about `fit_count` fits.
/// With as many fits as rows it is exact.
inline SampledRanks ranks_by_sampling(const RejectionSampler& sampler, const AbcSample& sample,
                                      RowsToPlace rows, Index fit_count) {
  if (fit_count >= sample.size()) return {sampler.place(rows)};
  // Systematic sampling in proportion to weight, so that each fit stands for the same weight.
  std::vector<Index> chosen;
  std::vector<Index> indices;
  double due = 0.5;
  for (Index i = 0; i < sample.size(); ++i) {
    due += sample.posterior().weights()[i] * static_cast<double>(fit_count);
    if (due < 1) continue;
    due -= std::floor(due);
    chosen.push_back(i);
    indices.push_back(sample.indices()[i]);
  }
  if (2 * std::ssize(chosen) < fit_count) return {sampler.place(rows)};  // Very unequal weights.
  rows.indices = indices;
  const Eigen::MatrixXd fitted = sampler.place(rows).log_odds;

  SampledRanks result{{sample.size(), fitted.cols()}};
  for (Index j = 0; j < fitted.cols(); ++j) {
    const double unexplained =
        impute_log_odds(sample, j, chosen, fitted, &result.placements.log_odds(0, j));
    result.added_variance =
        std::max(result.added_variance, unexplained / static_cast<double>(fitted.rows()));
  }
  return result;
}

}  // namespace recal::detail
