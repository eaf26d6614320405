#pragma once

#include <unistd.h>

#include <functional>
#include <iostream>
#include <vector>

#include "common/study.hpp"

namespace study {

/// One row for each replicate. Replicates share the threads, and each runs on one.
inline Eigen::MatrixXd replicate(
    Index count, const std::function<std::vector<double>(std::uint64_t seed)>& trial) {
  std::vector<std::vector<double>> rows(count);
  const auto progress =
      isatty(STDERR_FILENO) != 0 ? recal::ProgressBar{std::cerr} : recal::ProgressCallback{};
  recal::detail::parallel_for(count, {0, 1, progress, "replicates"},
                              [&](Index i, Index, int) { rows[i] = trial(i + 1); });
  Eigen::MatrixXd values(count, rows[0].size());
  for (Index i = 0; i < count; ++i)
    values.row(i) = recal::VectorView{rows[i].data(), values.cols()};
  return values;
}

/// The posterior that these p-values give, for an approximation that is a sample.
inline recal::WeightedSample inverted(const recal::Recalibration& result,
                                      Eigen::MatrixXd p_values) {
  for (Index j = 0; j < p_values.cols(); ++j) {
    const std::vector<double> levels{p_values.col(j).begin(), p_values.col(j).end()};
    p_values.col(j) = result.uncalibrated().quantiles(levels).col(j);
  }
  return recal::WeightedSample{p_values, {result.posterior().weights()}};
}

}  // namespace study
