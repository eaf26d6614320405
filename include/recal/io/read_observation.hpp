#pragma once

#include <cmath>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <recal/io/observation_file.hpp>

namespace recal {

/// How to read observed summaries.
struct ObservationOptions {
  /// The one data set to take, from 1. `read_observation` needs it when the file holds several.
  std::optional<Index> row{};
  TextOptions text{};  ///< For ambiguous or compressed files.
};

/// The summaries of one observed data set.
struct Observation {
  Eigen::VectorXd values{};         ///< In the order of the table's summaries; all finite.
  std::vector<Warning> warnings{};  ///< Whatever was guessed, such as the order of unnamed values.
};

/// The summaries of several observed data sets.
struct Observations {
  /// One data set a row, with the table's summaries in their order; all finite.
  Eigen::MatrixXd values{};
  std::vector<Warning> warnings{};  ///< Whatever was guessed, such as the order of unnamed values.
};

namespace detail {

/// With `only_one`, a file of several data sets is refused unless a row is given.
inline Observations read_observations_from(ByteSource& source,
                                           const std::vector<std::string>& summaries,
                                           const ObservationOptions& options, bool only_one) {
  Observations found;
  found.values = ObservationFile{source, options.text}.read(summaries, found.warnings);
  const std::string& file = source.name();
  const Index rows = found.values.rows();
  if (only_one && !options.row && rows > 1)
    throw Error{concat(file, ": holds ", rows, " data sets; say which row is the observed one")};
  const Index row = options.row.value_or(1);
  if (row < 1 || row > rows)
    throw Error{concat(file, ": there is no row ", row, "; it holds ",
                       counted(rows, "data set", "data sets"))};
  if (options.row) found.values = found.values.row(row - 1).eval();
  for (Index i = 0; i < found.values.rows(); ++i) {
    for (Index j = 0; j < found.values.cols(); ++j) {
      if (std::isfinite(found.values(i, j))) continue;
      throw Error{concat(file, ": the observed '", summaries[j], "' is missing or not finite",
                         rows > 1 ? concat(" in data set ", row + i) : "")};
    }
  }
  return found;
}

}  // namespace detail

/// Reads observed summaries, matched to the table's by name in any order; other columns are
/// ignored. Values without names are taken in the table's order, with a warning. Throws an `Error`
/// if a summary is absent or not finite, or if the file holds several data sets and no row is
/// given.
inline Observation read_observation(const std::filesystem::path& path, const ReferenceTable& table,
                                    const ObservationOptions& options = {}) {
  detail::ByteSource source{path};
  Observations found = detail::read_observations_from(source, table.summary_names(), options, true);
  return {found.values.transpose(), std::move(found.warnings)};
}

/// The same for every data set in the file, or for `options.row` alone if that is given.
inline Observations read_observations(const std::filesystem::path& path,
                                      const ReferenceTable& table,
                                      const ObservationOptions& options = {}) {
  detail::ByteSource source{path};
  return detail::read_observations_from(source, table.summary_names(), options, false);
}

/// One observation from "mean=3.4,sd=0.4", or from "3.4,0.4" in the table's order, with a warning.
/// Throws an `Error` if a summary is absent or not a finite number.
inline Observation parse_observation(std::string_view text, const ReferenceTable& table) {
  const std::string source =
      detail::concat("the observed values '", detail::printable(text, 60), '\'');
  std::vector<std::string_view> items;
  if (detail::split_names(text, ',', items) != detail::Split::whole)
    throw Error{source + ": a quote is not closed"};
  detail::Schema schema;
  std::vector<double> values;
  for (const std::string_view item : items) {
    const std::size_t equals = item.rfind('=');
    const bool is_named = equals != std::string_view::npos;
    if (!values.empty() && is_named != schema.has_header)
      throw Error{source + ": name all of them or none, and use decimal points"};
    schema.has_header = is_named;
    schema.names.push_back(is_named ? detail::unquoted(item.substr(0, equals)) : "");
    const detail::Cell cell = detail::read_cell(is_named ? item.substr(equals + 1) : item);
    if (cell.kind != detail::Cell::number)
      throw Error{
          detail::concat(source, ": '", detail::printable(item, 40), "' is not a finite number")};
    values.push_back(cell.value);
  }
  Observation observation{Eigen::VectorXd(table.summary_count())};
  double* next = observation.values.data();
  std::vector<std::string> unused = schema.names;
  for (const Index j : detail::places_of_summaries(schema, table.summary_names(), {}, source,
                                                   observation.warnings)) {
    *next++ = values[j];
    unused[j].clear();
  }
  std::erase(unused, "");
  if (!unused.empty()) {
    observation.warnings.push_back(
        {"unused-values",
         detail::concat("These observed values match no summary and were ignored: ",
                        detail::listed(unused), '.'),
         detail::concat("The summaries are ", detail::listed(table.summary_names()), '.')});
  }
  return observation;
}

}  // namespace recal
