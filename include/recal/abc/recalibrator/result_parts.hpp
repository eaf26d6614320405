#pragma once

#include <string>
#include <utility>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/recalibration/placements.hpp>

namespace recal::detail {

/// The accepted rows whose fit succeeded, with their p-values.
struct FittedRows {
  AbcSample abc;
  Placements placements;
  std::vector<Index> saturated_counts;
  std::vector<Index> failed_rows;
  std::string first_failure;
};

/// Drops the rows whose fit failed; throws if none is left.
inline FittedRows fitted_rows(const AbcSample& sample, const Placements& placements) {
  std::vector<Index> fitted;
  std::vector<Index> failed_rows;
  std::string first_failure;
  std::vector<Index> saturated_counts(placements.log_odds.cols(), 0);
  for (Index i = 0; i < sample.size(); ++i) {
    if (placements.failures[i].empty()) {
      fitted.push_back(i);
      for (Index j = 0; j < placements.log_odds.cols(); ++j)
        saturated_counts[j] += placements.saturated(i, j) != 0 ? 1 : 0;
      continue;
    }
    failed_rows.push_back(sample.table().row_number(sample.indices()[i]));
    if (first_failure.empty())
      first_failure = concat("row ", failed_rows.back(), ": ", placements.failures[i]);
  }
  if (fitted.empty())
    throw Error{concat("the approximation failed on every accepted row; ", first_failure)};
  return {failed_rows.empty() ? sample : subset(sample, fitted), subset(placements, fitted),
          std::move(saturated_counts), std::move(failed_rows), std::move(first_failure)};
}

/// The data of a Recalibration, whose accessors describe each field.
struct ResultParts : FittedRows {
  bool regressed = false;
  Eigen::MatrixXd regressed_log_odds;
  WeightedSample uncalibrated;
  WeightedSample posterior;
  Training training = Training::unknown;
  std::vector<Setting> settings;
  std::vector<Warning> warnings;  ///< The sample's and the approximation's.
  bool shrunk = false;
  std::vector<double> kept;
};

}  // namespace recal::detail
