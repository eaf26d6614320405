#pragma once

#include <optional>

#include <recal/diagnostics/calibration.hpp>

namespace recal {

/// Whether joint posteriors hold the true parameters as they should, by the TARP test of Lemos and
/// others (2023). Unlike the margins' coverage, it sees a wrong dependence between parameters, and
/// a posterior that makes too little of the data.
struct JointCalibration {
  /// `calibrated` unless the p-value is under 0.01; otherwise `too_narrow` or `too_wide`.
  Verdict verdict = Verdict::calibrated;
  double p_value = 1;  ///< Of all its tests together.
  /// How often the truth lay within the ellipsoid round the mean that holds 90% of the draws.
  double coverage = 0;
  Index rows = 0;  ///< The simulations that were ranked.
};

namespace detail {

/// Tests the ranks of a JointRanker for uniformity. They are log-odds, one simulation a row.
inline JointCalibration joint_calibration_of(const Eigen::MatrixXd& log_odds,
                                             Eigen::VectorXd weights) {
  constexpr double level = 0.01;
  weights /= weights.maxCoeff();
  weights /= weights.sum();
  JointCalibration found{
      .coverage = (log_odds.col(0).array() <= logit(0.9)).select(weights, 0).sum(),
      .rows = log_odds.rows()};
  const auto tests = static_cast<double>(3 * log_odds.cols());
  for (Index r = 0; r < log_odds.cols(); ++r) {
    const Calibration own = calibration_of(&log_odds(0, r), weights);
    const double p_value = tests * smallest_p_value(own);
    if (p_value >= found.p_value) continue;
    found.p_value = p_value;
    if (p_value >= level) continue;
    // A high rank is a truth far from the reference.
    const Verdict fault = fault_of(own);
    found.verdict = fault == Verdict::too_low || fault == Verdict::too_narrow ? Verdict::too_narrow
                                                                              : Verdict::too_wide;
  }
  return found;
}

}  // namespace detail

/// Tests the joint approximation as it was *before* recalibration, on the accepted rows. Unset
/// unless each row was fitted by draws of its own, as with a DrawsApproximation or DrawFiles;
/// `validate` makes this test for any approximation.
inline std::optional<JointCalibration> check_joint_calibration(const Recalibration& result) {
  const Eigen::MatrixXd& log_odds = detail::parts_of(result).placements.joint_log_odds;
  if (log_odds.hasNaN()) return {};
  return detail::joint_calibration_of(log_odds, result.posterior().weights());
}

}  // namespace recal
