#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include <recal/io/readers/raw_observation_file.hpp>

namespace recal::detail {

/// With `only_one`, a file of several data sets is refused unless a row is given.
inline Observations read_observations_from(ByteSource& source,
                                           const std::vector<std::string>& summaries,
                                           const ObservationOptions& options, bool only_one) {
  Observations found;
  if (options.by.empty() && options.series.empty() && !options.trials &&
      std::none_of(summaries.begin(), summaries.end(), names_a_category)) {
    found.values = ObservationFile{source, options.text}.read(summaries, found.warnings);
  } else {
    found = RawObservationFile{source, summaries, options}.read();
  }
  const std::string& file = source.name();
  const ObservedGroups groups =
      ObservedGroups::of(found.values.rows(), found.labels, /*are_trials=*/!found.labels.empty());
  const Index rows = groups.size();
  if (only_one && !options.row && rows > 1)
    throw Error{concat(file, ": holds ", rows, " data sets; say which row is the observed one")};
  const Index row = options.row.value_or(1);
  if (row < 1 || row > rows)
    throw Error{concat(file, ": there is no row ", row, "; it holds ",
                       counted(rows, "data set", "data sets"))};
  if (options.row) {
    found.values = pick_rows(found.values, groups.rows[row - 1]);
    if (!found.labels.empty()) found.labels = names_at(found.labels, groups.rows[row - 1]);
  }
  for (Index i = 0; i < found.values.rows(); ++i) {
    for (Index j = 0; j < found.values.cols(); ++j) {
      const double value = found.values(i, j);
      if (std::isfinite(value) || (options.allow_missing && std::isnan(value))) continue;
      const Index in_file = 1 + (options.row ? groups.rows[row - 1][i] : i);
      throw Error{concat(file, ": the observed '", summaries[j], "' is missing or not finite",
                         rows > 1 || i > 0
                             ? concat(found.labels.empty() ? " in data set " : " in row ", in_file)
                             : "")};
    }
  }
  return found;
}

}  // namespace recal::detail
