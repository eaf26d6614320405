#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <recal/io/read.hpp>

namespace recal {

struct ObservationOptions {
  std::optional<Index> row{};  ///< From 1; needed when the file holds several data sets.
  TextOptions text{};
};

struct Observation {
  Eigen::VectorXd values{};  ///< In the order of the table's summaries.
  std::vector<Warning> warnings{};
};

namespace detail {

/// V1, V2, ... or 1, 2, ...: names that say nothing but a position.
inline bool are_positions(const std::vector<std::string>& names) {
  return std::all_of(names.begin(), names.end(), [](std::string_view name) {
    if (name.starts_with('V')) name.remove_prefix(1);
    return !name.empty() && std::all_of(name.begin(), name.end(), is_digit);
  });
}

/// By name where both sides have real names, else by position.
inline std::vector<Index> observed_columns(const Schema& schema,
                                           const std::vector<std::string>& summaries,
                                           const std::string& file,
                                           std::vector<Warning>& warnings) {
  std::vector<Index> all = schema.data_columns();
  const auto is_offered = [&](const std::string& name) {
    return match_column(schema, name, file).has_value();
  };
  const bool all_offered = std::all_of(summaries.begin(), summaries.end(), is_offered);
  const bool is_remark =
      schema.header_is_comment && std::none_of(summaries.begin(), summaries.end(), is_offered);
  if (all.size() == summaries.size()) {
    if (!schema.has_header || (are_positions(summaries) && !all_offered)) return all;
    if (is_remark) {
      warnings.push_back({"unnamed-observation",
                          concat(file, ": its comment (", listed(schema.names),
                                 ") names no summary, so its values were taken in the order ",
                                 listed(summaries), '.'),
                          "If that is wrong, name the values as in the table."});
      return all;
    }
  }
  if (schema.has_header && all_offered) return find_columns(schema, summaries, file);
  if (schema.has_header) {
    const std::string& absent = *std::find_if_not(summaries.begin(), summaries.end(), is_offered);
    throw Error{concat(file, ": no value for '", absent,
                       "', which the table has as a summary (if it is none, list the summaries); ",
                       suggestion(absent, schema.names))};
  }
  throw Error{concat(file, ": has ", counted(std::ssize(all), "value", "values"),
                     " without names, but the summaries are ", listed(summaries))};
}

inline Observation read_observation_from(ByteSource& source,
                                         const std::vector<std::string>& summaries,
                                         const ObservationOptions& options) {
  ColumnStore store;
  store.keep_empty_rows = false;
  std::vector<std::string> comments;
  bool is_vertical = false;  // As R and pandas write a vector: one value a line.
  read_into(
      store, source, options.text, summaries, [&](const Schema& schema, const std::string& file) {
        comments = schema.comments;
        const bool is_the_summary =
            summaries.size() == 1 &&
            (!schema.has_row_labels || match_column(schema, summaries[0], file));
        is_vertical = schema.data_columns().size() == 1 && !is_the_summary &&
                      (schema.has_row_labels || !schema.has_header || schema.header_is_comment);
        return is_vertical ? schema.data_columns()
                           : observed_columns(schema, summaries, file, store.warnings);
      });
  const std::string& file = source.name();
  const Eigen::MatrixXd values = store.take(0, std::ssize(store.columns));
  const Index rows = is_vertical ? 1 : values.rows();
  if (!options.row && rows > 1)
    throw Error{concat(file, ": holds ", rows, " data sets; say which row is the observed one")};
  const Index row = options.row.value_or(1);
  if (row < 1 || row > rows)
    throw Error{concat(file, ": there is no row ", row, "; it holds ",
                       counted(rows, "data set", "data sets"))};

  std::vector<Index> places = all_indices(std::ssize(summaries));
  if (is_vertical) {
    Schema down{store.row_labels,
                std::ssize(store.row_labels) == values.rows() && !are_positions(store.row_labels)};
    if (!down.has_header) {
      down.names = names_in_comments(comments, values.rows(), ExpectedNames{summaries});
      down.has_header = down.header_is_comment = !down.names.empty();
      down.names.resize(values.rows());
    }
    places = observed_columns(down, summaries, file, store.warnings);
  }
  Observation observation{Eigen::VectorXd(summaries.size()), std::move(store.warnings)};
  for (Index j = 0; j < observation.values.size(); ++j) {
    observation.values[j] = is_vertical ? values(places[j], 0) : values(row - 1, j);
    if (!std::isfinite(observation.values[j]))
      throw Error{concat(file, ": the observed '", summaries[j], "' is missing or not finite")};
  }
  return observation;
}

}  // namespace detail

/// Reads observed summaries, matched to the table's by name in any order; other columns are
/// ignored.
inline Observation read_observation(const std::filesystem::path& path, const ReferenceTable& table,
                                    const ObservationOptions& options = {}) {
  detail::ByteSource source{path};
  return detail::read_observation_from(source, table.summary_names(), options);
}

/// The same from "mean=3.4,sd=0.4", or from "3.4,0.4" in the table's order.
inline Observation parse_observation(std::string_view text, const ReferenceTable& table) {
  const std::string source =
      detail::concat("the observed values '", detail::printable(text, 60), '\'');
  std::vector<std::string_view> items;
  if (detail::split_fields(text, ',', items) != detail::Split::whole)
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
  for (const Index j :
       detail::observed_columns(schema, table.summary_names(), source, observation.warnings)) {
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
