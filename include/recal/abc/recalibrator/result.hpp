#pragma once

#include <memory>
#include <utility>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/abc/recalibrator/blind_spots.hpp>
#include <recal/abc/recalibrator/result_parts.hpp>
#include <recal/recalibration/placements.hpp>

namespace recal {

class Recalibration;

namespace detail {
inline const ResultParts& parts_of(const Recalibration& result);
}  // namespace detail

/// What recalibration gives. Row i of every matrix belongs to draw i of `abc()`. Copies share
/// storage.
class Recalibration {
 public:
  /// For the library; call `Recalibrator::recalibrate` to get one.
  explicit Recalibration(detail::ResultParts parts)
      : parts_{std::make_shared<const detail::ResultParts>(std::move(parts))} {}

  /// The recalibrated posterior.
  const WeightedSample& posterior() const { return parts_->posterior; }
  /// The approximation at the observation: the posterior before recalibration.
  const WeightedSample& uncalibrated() const { return parts_->uncalibrated; }
  /// The sample that was recalibrated, with its rows and bandwidth, less any whose fit failed.
  const AbcSample& abc() const { return parts_->abc; }

  /// Where each simulation's parameters fell in its own approximate posterior.
  Eigen::MatrixXd p_values() const { return detail::probabilities(parts_->placements.log_odds); }
  /// The same after the regression on the summaries, if there was one: the values that were
  /// inverted, unless `shrunk()`.
  Eigen::MatrixXd regressed_p_values() const {
    return detail::probabilities(parts_->regressed_log_odds);
  }
  /// Whether p was regressed on the summaries.
  bool regressed() const { return parts_->regressed; }
  /// The log-odds of `p_values()`, which keep the digits that p loses near 1.
  const Eigen::MatrixXd& log_odds() const { return parts_->placements.log_odds; }

  /// Whether the correction was shrunk.
  bool shrunk() const { return parts_->shrunk; }
  /// For each parameter, the share of its correction that was kept: 0 leaves the approximation's
  /// margin as it was. All are 1 unless `shrunk()`.
  const std::vector<double>& correction_kept() const { return parts_->kept; }

  /// For each parameter, the number of rows whose approximation lay wholly on one side of the true
  /// value.
  const std::vector<Index>& saturated_counts() const { return parts_->saturated_counts; }
  /// The row numbers of the simulations dropped because their fit failed.
  const std::vector<Index>& failed_rows() const { return parts_->failed_rows; }
  /// Whether the approximation had learnt from the rows that gave the p-values.
  Training training() const { return parts_->training; }
  /// Every choice that went into the result, for reports.
  const std::vector<Setting>& settings() const { return parts_->settings; }

  /// Reasons to doubt the result, which docs/warnings.md lists. Each call takes a pass over the
  /// table.
  std::vector<Warning> warnings() const { return detail::BlindSpots{*parts_}.find(); }

 private:
  friend const detail::ResultParts& detail::parts_of(const Recalibration& result);

  std::shared_ptr<const detail::ResultParts> parts_;
};

inline const detail::ResultParts& detail::parts_of(const Recalibration& result) {
  return *result.parts_;
}

}  // namespace recal
