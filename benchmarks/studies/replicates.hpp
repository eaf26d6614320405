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

}  // namespace study
