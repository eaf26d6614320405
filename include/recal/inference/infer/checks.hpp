#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include <recal/diagnostics/joint_calibration.hpp>
#include <recal/inference/infer/options.hpp>
#include <recal/posterior/scores.hpp>

// What `infer` measures of its own error.
namespace recal {

/// One of the methods that `infer` tried.
struct ComparedMethod {
  InferenceMethod method = InferenceMethod::automatic;  ///< Which it is.
  double share = 0;  ///< Of the final posterior: 1 or 0, unless two methods were pooled.
  /// Its CRPS over the final posterior's: the geometric mean over the parameters.
  Estimate relative_error{};
  Index rows = 0;  ///< The simulations behind that ratio.
  /// Whether it was so far behind that it was not finished. The error is that of its last fit.
  bool was_stopped_early = false;
};

/// How the final posteriors did on simulations that they were not fitted to. In a table of under
/// 2,000 draws, some of those have helped to choose the size and scales of the networks.
struct HeldOutScores {
  Index rows = 0;       ///< The simulations that posed as data.
  Estimate coverage{};  ///< How often a central 90% interval held the truth, over all parameters.
  std::vector<Estimate> coverage_by_parameter{};  ///< The same for each.
  /// By what share doubling the table, from half its size, narrowed the posteriors, as measured by
  /// their CRPS. Near 0, more simulations would change little.
  Estimate gain_from_doubling{};
  /// Recalibrated ABC's CRPS over the network's, if they were compared: the geometric mean over the
  /// parameters. Above 1 the network is better.
  std::optional<Estimate> abc_to_network{};
  Index compared_rows = 0;                ///< The simulations behind that ratio.
  std::vector<ComparedMethod> methods{};  ///< All that were tried.
  /// Where a row is one trial: how many made up each of the `rows` data sets. Otherwise 0.
  Index trials = 0;
  JointCalibration joint{};  ///< The test of all parameters together.
};

/// What is known of the error at one observation, where HeldOutScores average over the prior.
struct LocalChecks {
  Index rows = 0;       ///< The held-out simulations whose posteriors lie nearest to this one.
  Estimate coverage{};  ///< How often their central 90% intervals held the truth.
  /// How far the best other method's posterior means lie from these, in the standard deviations of
  /// the wider posterior, on average over the parameters. Unset if no other method could answer.
  std::optional<double> disagreement{};
  InferenceMethod other_method = InferenceMethod::automatic;  ///< That method.
  /// How far one fit of this method to half of the simulations lies from the posterior: the
  /// Wasserstein distance of the margins, in their standard deviations, on average. Unset after
  /// a misfit, and for trials, missing values and a likelihood under a new prior.
  std::optional<double> change_from_halving{};
};

namespace detail {

/// A method at held-out simulations: a row for each, and a column for each parameter that varies.
struct HeldOutRows {
  std::vector<Index> parameters{};  ///< Of the columns.
  Eigen::VectorXd weights{};
  Eigen::MatrixXd truths{};
  Eigen::MatrixXd medians{};
  Eigen::MatrixXd widths{};   ///< Of the central 90% intervals.
  Eigen::MatrixXd covered{};  ///< Whether those held the truth.
  /// The truth's rank in its margin, for the leading rows. Like the next, it lies in (0, 1).
  Eigen::MatrixXd ranks{};
  Eigen::MatrixXd ranks_before{};  ///< Without recalibration.
};

/// Whether a warning says that the simulations are too few.
inline bool asks_for_simulations(const Warning& warning) {
  constexpr std::array codes{"low-coverage",      "low-joint-coverage", "low-local-coverage",
                             "networks-disagree", "methods-disagree",   "more-simulations",
                             "small-sample",      "too-many-summaries", "collapsed"};
  return std::count(codes.begin(), codes.end(), warning.code) > 0;
}

/// Both distances together. Where no other method was compared, the one counts twice.
inline double doubt_of(const LocalChecks& local) {
  const double change = local.change_from_halving.value_or(0);
  return change + local.disagreement.value_or(change);
}

inline double share_of(const HeldOutScores& scores, InferenceMethod method) {
  double share = 0;
  for (const ComparedMethod& each : scores.methods) share += each.method == method ? each.share : 0;
  return share;
}

}  // namespace detail
}  // namespace recal
