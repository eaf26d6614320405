#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <recal/inference/engine/final_posterior.hpp>
#include <recal/inference/infer/result.hpp>
#include <recal/posterior/normal_scale.hpp>
#include <recal/posterior/scores.hpp>
#include <recal/recalibration/joint_ranks.hpp>

namespace recal::detail {

/// Scores of posteriors at test rows: a row for each, and a column for each parameter that varies.
struct RowScores {
  Eigen::MatrixXd covered{};      ///< Whether the central 90% interval held the truth.
  Eigen::MatrixXd crps{};         ///< The continuous ranked probability score.
  Eigen::VectorXd log_density{};  ///< Of all true parameters; 0 for a sample.
  Eigen::VectorXd weights{};
  Eigen::MatrixXd medians{};
  Eigen::MatrixXd widths{};  ///< Of those intervals.
  Eigen::MatrixXd ranks{};   ///< Of the truth, in (0, 1).
  Eigen::MatrixXd joint{};   ///< The log-odds of a JointRanker, a column each.

  Index rows() const { return weights.size(); }

  void append(const RowScores& more) {
    for (const auto field : {&RowScores::covered, &RowScores::crps, &RowScores::medians,
                             &RowScores::widths, &RowScores::ranks, &RowScores::joint})
      append_rows(this->*field, more.*field);
    append_rows(log_density, more.log_density);
    append_rows(weights, more.weights);
  }
};

/// Scores one margin by its 99 percentiles, which ascend. Where the truth equals some of them, its
/// rank is taken to be spread over those. Returns whether it was covered, and the CRPS.
inline std::pair<double, double> score_margin(const Eigen::ArrayXd& percentiles, double truth) {
  const auto lowest_rank = static_cast<double>((percentiles < truth).count());
  const auto highest_rank = static_cast<double>((percentiles <= truth).count() + 1);
  const double inside = std::clamp(highest_rank, 5.0, 95.0) - std::clamp(lowest_rank, 5.0, 95.0);
  const Eigen::ArrayXd levels = Eigen::ArrayXd::LinSpaced(99, 0.01, 0.99);
  const Eigen::ArrayXd misses = percentiles - truth;
  return {inside / (highest_rank - lowest_rank),
          (((misses > 0).cast<double>() - levels) * misses).sum() / 50};
}

/// The share of intervals that held the truth. A few rows that were all covered would claim no
/// error, so it is at least that of independent intervals.
inline Estimate mean_coverage(const Eigen::MatrixXd& covered, const Eigen::VectorXd& weights) {
  const Estimate mean = mean_of(covered.rowwise().mean(), weights);
  const double count = static_cast<double>(covered.cols()) * effective_rows(weights);
  return {mean.value, std::max(mean.standard_error, std::sqrt(0.9 * 0.1 / count))};
}

/// Scores final posteriors at rows of a table, whose true parameters are known.
///
/// Each parameter is measured by a smooth version of its prior's CDF, so that no heavy tail decides
/// a mean. A proper score stays proper under that change of scale.
class Scorer {
 public:
  /// All arguments must outlive it.
  Scorer(const Screening& screening, const KnownPrior& prior, const IsPossible& is_possible,
         const InferOptions& options)
      : table_{screening.table},
        prior_{prior},
        is_possible_{is_possible},
        options_{options},
        varying_{all_indices(table_.parameter_count())},
        ranker_{table_, options.seed} {
    for (const Index j : screening.constant_parameters) std::erase(varying_, j);
    for (Index j = 0; j < table_.parameter_count(); ++j)
      scales_.emplace_back(&prior.draws.values()(0, j), prior.draws.size());
  }

  /// `posterior_of(i)` answers for the i-th of these rows, and must not have learnt from it.
  RowScores operator()(const std::function<Posterior(Index)>& posterior_of,
                       std::span<const Index> rows) const {
    constexpr Index draws = 1000;  // Where the margins are not exact.
    const Eigen::ArrayXd scores = Eigen::ArrayXd::LinSpaced(99, 0.01, 0.99).unaryExpr([](double p) {
      return normal_score(logit(p));
    });
    constexpr Index joint_draws = 200;
    const Eigen::MatrixXd blank = Eigen::MatrixXd::Zero(std::ssize(rows), std::ssize(varying_));
    RowScores found{.covered = blank,
                    .crps = blank,
                    .log_density = Eigen::VectorXd::Zero(std::ssize(rows)),
                    .weights = weights_at(table_, rows),
                    .medians = blank,
                    .widths = blank,
                    .ranks = blank,
                    .joint = Eigen::MatrixXd(rows.size(), JointRanker::references)};
    const Schedule schedule{
        .threads = options_.threads, .progress = options_.progress, .stage = "testing"};
    parallel_for(std::ssize(rows), schedule, [&](Index i, Index, int) {
      const FinalPosterior posterior{posterior_of(i), prior_, is_possible_,
                                     rng_for("test", options_.seed, table_.row_number(rows[i]))};
      const Quantile quantile = posterior.margins(draws);
      if (const LogDensities density = posterior.log_density())
        found.log_density[i] = density(table_.parameters().row(rows[i]))[0];
      found.joint.row(i) = ranker_(posterior.draws(joint_draws), rows[i]);
      Rng rng = rng_for("test ranks", options_.seed, table_.row_number(rows[i]));
      for (Index v = 0; v < std::ssize(varying_); ++v) {
        const Index j = varying_[v];
        const double truth = table_.parameters()(rows[i], j);
        const Eigen::ArrayXd values = scores.unaryExpr([&](double z) { return quantile(j, z); });
        const auto [covered, loss] = score_margin(
            values.unaryExpr([&](double value) { return scaled(j, value); }), scaled(j, truth));
        found.covered(i, v) = covered;
        found.crps(i, v) = loss + least_crps(j);
        found.medians(i, v) = values[49];
        found.widths(i, v) = values[94] - values[4];
        found.ranks(i, v) =
            std::lerp(static_cast<double>((values < truth).count()),
                      static_cast<double>((values <= truth).count() + 1), rng.uniform()) /
            100;
      }
    });
    return found;
  }

  /// The rows, the coverage and the joint test. A constant parameter is left out of the mean.
  HeldOutScores coverage(const RowScores& scores) const {
    const Estimate always{.value = 1};
    HeldOutScores found{
        .rows = scores.rows(),
        .coverage = varying_.empty() ? always : mean_coverage(scores.covered, scores.weights),
        .coverage_by_parameter = std::vector(scales_.size(), always),
        .joint = joint_calibration_of(scores.joint, scores.weights)};
    for (Index v = 0; v < std::ssize(varying_); ++v)
      found.coverage_by_parameter[varying_[v]] =
          mean_coverage(scores.covered.col(v), scores.weights);
    return found;
  }

  /// What is kept of the scores at these rows. `before` are those of the leading rows without
  /// recalibration.
  HeldOutRows kept(const RowScores& scores, const RowScores& before,
                   std::span<const Index> rows) const {
    return {.parameters = varying_,
            .weights = scores.weights,
            .truths = table_.parameters()(rows.first(scores.rows()), varying_),
            .medians = scores.medians,
            .widths = scores.widths,
            .covered = scores.covered,
            .ranks = scores.ranks.topRows(before.rows()),
            .ranks_before = before.ranks};
  }

 private:
  double scaled(Index j, double value) const {
    constexpr double tail_slope = 1e-6;  // Keeps values far beyond the prior's draws apart.
    const double score = scales_[j](value);
    return normal_cdf(score) + tail_slope * score;
  }

  /// A discrete value can be known for sure. Errors far under one step of its prior are all alike.
  double least_crps(Index j) const {
    const ValueKind kind = prior_.support.parameters[j].kind;
    if (kind == ValueKind::continuous) return 1e-12;
    return kind == ValueKind::listed
               ? 0.01
               : 0.1 / (prior_.support.ranges[j].upper - prior_.support.ranges[j].lower);
  }

  const ReferenceTable& table_;
  const KnownPrior& prior_;
  const IsPossible& is_possible_;
  const InferOptions& options_;
  std::vector<Index> varying_;
  JointRanker ranker_;
  std::vector<NormalScale> scales_;
};

/// The log of the ratio of two methods' mean CRPS, averaged over the parameters, on the rows that
/// both have. So a sharp parameter counts as much as a vague one.
inline Estimate log_crps_ratio(const RowScores& above, const RowScores& below) {
  constexpr double least_scatter = 0.1;  // Of one row's ratio; a few rows cannot show their own.
  const Index rows = std::min(above.rows(), below.rows());
  const Eigen::VectorXd weights = above.weights.head(rows);
  const auto share = 1 / static_cast<double>(std::max<Index>(1, above.crps.cols()));
  double log_ratio = 0;
  Eigen::VectorXd influence = Eigen::VectorXd::Zero(rows);  // For the error, by the delta method.
  for (Index j = 0; j < above.crps.cols(); ++j) {
    const Eigen::VectorXd top = above.crps.col(j).head(rows);
    const Eigen::VectorXd bottom = below.crps.col(j).head(rows);
    const double mean_top = mean_of(top, weights).value;
    const double mean_bottom = mean_of(bottom, weights).value;
    log_ratio += share * std::log(mean_top / mean_bottom);
    influence += share * (top / mean_top - bottom / mean_bottom);
  }
  return {log_ratio, std::max(mean_of(influence, weights).standard_error,
                              least_scatter / std::sqrt(effective_rows(weights)))};
}

/// By how much one method's log density of the truth exceeds another's, at each row that both have.
/// No one row may decide a mean.
inline Eigen::VectorXd log_score_gains(const RowScores& method, const RowScores& other) {
  const auto most = static_cast<double>(5 + method.crps.cols());
  const Index rows = std::min(method.rows(), other.rows());
  const Eigen::ArrayXd gains = method.log_density.head(rows) - other.log_density.head(rows);
  return gains.isNaN().select(0, gains.min(most).max(-most));
}

/// The ratio itself.
inline Estimate exponential_of(const Estimate& log_ratio) {
  return {std::exp(log_ratio.value), std::exp(log_ratio.value) * log_ratio.standard_error};
}

}  // namespace recal::detail
