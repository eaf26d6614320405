#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <recal/numerics/log_odds.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/progress.hpp>
#include <recal/table/dataset.hpp>
#include <recal/table/reference_table.hpp>

namespace recal {

/// The simulations whose p-values are wanted. To *place* a row is to fit the approximation to its
/// data and find where its true parameters fall in the marginals.
struct RowsToPlace {
  ReferenceTable table;                 ///< The table of the sample that is being recalibrated.
  std::span<const Index> indices{};     ///< Into the table's usable rows; in any order.
  std::vector<std::string> discrete{};  ///< The parameters that the sampler declares discrete.
  Eigen::VectorXd noisy_summaries{};    ///< As in Dataset; empty except in noisy ABC.
  std::uint64_t seed = 0;               ///< The recalibrator's.
  int threads = 0;                      ///< The most to use; 0 for all cores.
  ProgressCallback progress{};          ///< May be empty. Throw Cancelled if it returns false.
  std::string_view stage = "recalibrating";  ///< What to tell `progress`.

  /// The number of rows.
  Index size() const { return std::ssize(indices); }

  /// The data of the i-th of these rows, as `marginals` would be given them.
  Dataset dataset(Index i) const {
    const Index number = table.row_number(indices[i]);
    return {detail::summaries_of_row(table, indices[i]), number, detail::dataset_seed(seed, number),
            noisy_summaries};
  }
};

/// Where each simulation's parameters fall in the approximation fitted to its own data. Row i
/// belongs to the i-th of the RowsToPlace, and column j to parameter j.
struct Placements {
  /// Starts with every p at a half, nothing saturated and no failure.
  Placements(Index rows, Index parameters)
      : log_odds{Eigen::MatrixXd::Zero(rows, parameters)},
        saturated{Eigen::MatrixXd::Zero(rows, parameters)},
        failures(rows),
        tie_breaks{Eigen::MatrixXd::Zero(rows, parameters)},
        joint_log_odds{Eigen::MatrixXd::Constant(rows, 2, NAN)} {}

  /// log(p / (1 - p)), p being the marginal CDF at the true value. It may be infinite, which counts
  /// as saturated; NaN counts as a failed fit.
  Eigen::MatrixXd log_odds;
  /// 1 where the whole marginal lies on one side of the true value, and 0 elsewhere.
  Eigen::MatrixXd saturated;
  /// Why a row's fit failed, in which case the row is dropped; empty where it did not.
  std::vector<std::string> failures;
  /// A seeded random amount that, added to p, spreads it evenly over its step of the CDF; 0 for a
  /// continuous marginal. The calibration tests need it where p comes from few or tied draws.
  Eigen::MatrixXd tie_breaks;
  /// Two ranks of all true parameters together, for `check_joint_calibration`. The library sets
  /// them where a row is fitted by draws; otherwise they stay NaN.
  Eigen::MatrixXd joint_log_odds;
};

namespace detail {

inline Eigen::MatrixXd probabilities(Eigen::MatrixXd log_odds) {
  for (Index i = 0; i < log_odds.size(); ++i) log_odds.data()[i] = logistic(log_odds.data()[i]);
  return log_odds;
}

/// The placements at these positions.
inline Placements subset(const Placements& all, std::span<const Index> positions) {
  Placements some{0, 0};
  some.log_odds = pick_rows(all.log_odds, positions);
  some.saturated = pick_rows(all.saturated, positions);
  some.tie_breaks = pick_rows(all.tie_breaks, positions);
  some.joint_log_odds = pick_rows(all.joint_log_odds, positions);
  for (const Index i : positions) some.failures.push_back(all.failures[i]);
  return some;
}

/// The reverse: writes `some` into these positions.
inline void assign_rows(Placements& all, std::span<const Index> positions, const Placements& some) {
  for (Index i = 0; i < std::ssize(positions); ++i) {
    for (Index j = 0; j < all.log_odds.cols(); ++j) {
      all.log_odds(positions[i], j) = some.log_odds(i, j);
      all.saturated(positions[i], j) = some.saturated(i, j);
      all.tie_breaks(positions[i], j) = some.tie_breaks(i, j);
    }
    all.joint_log_odds.row(positions[i]) = some.joint_log_odds.row(i);
    all.failures[positions[i]] = some.failures[i];
  }
}

}  // namespace detail
}  // namespace recal
