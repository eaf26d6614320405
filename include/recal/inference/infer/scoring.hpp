#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/inference/infer/result.hpp>

// Scores of posteriors at simulations whose true parameters are known.
namespace recal::detail {

/// A posterior is scored by its quantiles at this many evenly spread levels.
inline constexpr Index scored_levels = 64;

inline double scored_level(Index i) { return (static_cast<double>(i) + 0.5) / scored_levels; }

/// Kish's effective number of rows with these weights.
inline double effective_rows(const Eigen::VectorXd& weights) {
  const Eigen::VectorXd scaled = weights / weights.maxCoeff();
  return scaled.sum() * scaled.sum() / scaled.squaredNorm();
}

/// The weighted mean of one value for each held-out row.
inline Estimate mean_of(const Eigen::VectorXd& values, const Eigen::VectorXd& weights) {
  const WeightedSample sample{values, {weights}};
  return {sample.mean()[0], sample.sd()[0] / std::sqrt(std::max(1.0, sample.effective_size() - 1))};
}

/// The coverage of central 90% intervals, from the log-odds of each row's true parameters. A
/// constant parameter is left out of the mean.
inline HeldOutScores coverage_of(const Eigen::MatrixXd& log_odds, const Eigen::VectorXd& weights,
                                 const std::vector<Index>& constant_parameters) {
  // A few rows that were all covered would otherwise claim no error.
  const auto floored = [&](Estimate coverage, double parameters) {
    return Estimate{coverage.value,
                    std::max(coverage.standard_error,
                             std::sqrt(0.9 * 0.1 / parameters / effective_rows(weights)))};
  };
  HeldOutScores scores{log_odds.rows()};
  Eigen::VectorXd sum = Eigen::VectorXd::Zero(log_odds.rows());
  double count = 0;
  for (Index j = 0; j < log_odds.cols(); ++j) {
    if (std::count(constant_parameters.begin(), constant_parameters.end(), j) > 0) {
      scores.coverage_by_parameter.push_back({1, 0});
      continue;
    }
    const Eigen::VectorXd covered = (log_odds.col(j).array().abs() <= logit(0.95)).cast<double>();
    scores.coverage_by_parameter.push_back(floored(mean_of(covered, weights), 1));
    sum += covered;
    ++count;
  }
  scores.coverage = count > 0 ? floored(mean_of(sum / count, weights), count) : Estimate{1, 0};
  return scores;
}

/// Measures each parameter by its prior's CDF, so that all count alike and no heavy tail decides a
/// mean. A proper score stays proper under that change of scale.
class PriorScale {
 public:
  explicit PriorScale(const WeightedSample& prior) {
    for (Index j = 0; j < prior.parameter_count(); ++j) margins_.push_back(quantiles_of(prior, j));
  }

  /// The CRPS, summed over the parameters. `quantiles` has a row for each scored level.
  double crps(const Eigen::MatrixXd& quantiles, const Eigen::VectorXd& truth) const {
    double sum = 0;
    for (Index j = 0; j < truth.size(); ++j) {
      for (Index i = 0; i < scored_levels; ++i) {
        const double miss = margins_[j].cdf(quantiles(i, j)) - margins_[j].cdf(truth[j]);
        sum += 2 * ((miss > 0 ? 1 : 0) - scored_level(i)) * miss / scored_levels;
      }
    }
    return sum;
  }

  /// The mean distance of the quantiles from the median, summed over the parameters.
  double spread(const Eigen::MatrixXd& quantiles) const {
    double sum = 0;
    for (Index j = 0; j < quantiles.cols(); ++j) {
      const double median = margins_[j].cdf(quantiles(scored_levels / 2, j));
      for (Index i = 0; i < scored_levels; ++i)
        sum += std::abs(margins_[j].cdf(quantiles(i, j)) - median) / scored_levels;
    }
    return sum;
  }

 private:
  std::vector<WeightedQuantiles> margins_;
};

/// The ratio of two weighted means over the same rows, with the error of the paired comparison.
inline Estimate ratio_of(const Eigen::VectorXd& above, const Eigen::VectorXd& below,
                         const Eigen::VectorXd& weights) {
  const double unit = mean_of(below, weights).value;
  const double top = mean_of(above, weights).value;
  if (!(unit > 0)) return {top > 0 ? infinity : 1, 0};
  constexpr double least_scatter = 0.1;  // Of one row's ratio; a few rows cannot show their own.
  return {top / unit, std::max(mean_of(above - top / unit * below, weights).standard_error / unit,
                               least_scatter / std::sqrt(effective_rows(weights)))};
}

}  // namespace recal::detail
