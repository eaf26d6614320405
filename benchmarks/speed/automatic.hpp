#pragma once

#include <filesystem>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include <recal/io.hpp>

#include "speed/workloads.hpp"

// The tool's default, which chooses k, beside a fixed k.
namespace automatic {

using recal::Index;
using workloads::Workload;

/// With the tool's defaults, on one thread; k is chosen unless it is given.
inline recal::Recalibration recalibrate(const recal::ReferenceTable& table,
                                        const Eigen::VectorXd& observed, std::optional<Index> k) {
  if (!k) {
    const recal::RejectionSampler any{
        table, recal::everything(), recal::Epanechnikov{}, recal::LocalLinear{}, {.threads = 1}};
    k = recal::choose_bandwidth(any, observed, {.threads = 1}).k;
  }
  return workloads::whole_job({table, observed, *k}, 1);
}

/// All that `recal run` does, from the table's file to the printed text.
inline std::string run(const std::filesystem::path& file, const Workload& workload,
                       std::optional<Index> k) {
  const auto table = recal::read_table({file}, {workload.table.parameter_names()});
  std::ostringstream text;
  text << recalibrate(table, workload.observed, k);
  return text.str();
}

/// The total CRPS at the automatic k over that at the workload's, averaged over the parameters. The
/// table's first rows are held out as observations; with 50 the ratio is good to about 1%.
inline double relative_score(const Workload& workload) {
  constexpr Index test_rows = 50;
  const recal::ReferenceTable& table = workload.table;
  const recal::ReferenceTable rest =
      table.without(recal::detail::row_numbers_at(table, recal::detail::all_indices(test_rows)));
  const auto total_scores = [&](std::optional<Index> k) {
    Eigen::ArrayXd totals = Eigen::ArrayXd::Zero(table.parameter_count());
    for (Index i = 0; i < test_rows; ++i) {
      const auto result = recalibrate(rest, recal::detail::summaries_of_row(table, i), k);
      for (Index j = 0; j < totals.size(); ++j) {
        totals[j] += recal::detail::crps(recal::detail::quantiles_of(result.posterior(), j),
                                         table.parameters()(i, j));
      }
    }
    return totals;
  };
  return (total_scores(std::nullopt) / total_scores(workload.k)).mean();
}

}  // namespace automatic
