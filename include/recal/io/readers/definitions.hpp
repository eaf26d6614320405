#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/readers/draws.hpp>
#include <recal/io/readers/model_files.hpp>
#include <recal/io/readers/observations.hpp>
#include <recal/io/readers/table.hpp>

namespace recal {

RECAL_ENTRY_POINT Columns read_columns(const std::filesystem::path& path,
                                       const ColumnsOptions& options) {
  detail::ByteSource source{path};
  return detail::read_columns_from(source, options);
}

RECAL_ENTRY_POINT Columns parse_columns(std::string contents, const std::string& name,
                                        const ColumnsOptions& options) {
  detail::ByteSource source{name, std::move(contents)};
  return detail::read_columns_from(source, options);
}

RECAL_ENTRY_POINT ReferenceTable read_table(const std::vector<std::filesystem::path>& files,
                                            const ReadOptions& options) {
  if (options.model && options.model_column.empty())
    throw Error{"to keep one model's rows, say which column holds the models"};
  detail::ByteSource first = detail::open_first(files, options);
  detail::TableAsRead read;
  if (detail::is_saved_table(first)) {
    ReferenceTable saved = detail::read_saved(first, files, options);
    if (options.parameters.empty() && options.summaries.empty() && options.exclude.empty() &&
        options.model_column.empty() && options.summaries_from.empty())
      return saved;
    read = detail::select_columns(saved, options, first.name());
  } else if (options.parameters.empty() && options.parameter_files.empty()) {
    throw Error{detail::concat(first.name(), ": say which of its columns are the parameters")};
  } else {
    read = detail::read_columns_of_table(first, files, options);
  }
  if (options.model) return detail::rows_of_model(std::move(read), *options.model, first.name());
  return ReferenceTable{std::move(read.contents)};
}

RECAL_ENTRY_POINT ModelTable read_model_table(const std::vector<std::filesystem::path>& files,
                                              const ReadOptions& options) {
  if (options.model_column.empty()) throw Error{"say which column holds the models"};
  if (options.model) throw Error{"a choice between models needs the rows of all of them"};
  detail::ByteSource first = detail::open_first(files, options);
  detail::TableAsRead read = detail::read_for_choice(first, files, options);
  std::vector<std::string> models = read.models;
  std::sort(models.begin(), models.end(), detail::model_precedes);
  std::vector<Index> places;
  places.reserve(models.size());
  for (const std::string& model : read.models)
    places.push_back(std::lower_bound(models.begin(), models.end(), model, detail::model_precedes) -
                     models.begin());
  for (double& model : read.model_of_row) {
    if (!std::isnan(model)) model = static_cast<double>(places[static_cast<Index>(model)]);
  }

  TableContents& contents = read.contents;
  for (Index j = 0; j < contents.summaries.cols(); ++j) {
    std::vector<bool> has_value(models.size(), false);
    for (Index i = 0; i < contents.summaries.rows(); ++i) {
      if (!std::isnan(read.model_of_row[i]) && !std::isnan(contents.summaries(i, j)))
        has_value[static_cast<Index>(read.model_of_row[i])] = true;
    }
    const auto lacking = std::find(has_value.begin(), has_value.end(), false);
    if (lacking == has_value.end()) continue;
    throw Error{detail::concat(first.name(), ": the model '", models[lacking - has_value.begin()],
                               "' has no value for the summary '",
                               contents.options.summary_names[j],
                               "'; if that is a parameter, name the parameters or the summaries")};
  }
  if (const Index unlabelled = read.model_of_row.array().isNaN().count(); unlabelled > 0) {
    contents.options.warnings.push_back(
        {"dropped-rows",
         detail::concat("The model is missing in ", detail::counted(unlabelled, "row", "rows"),
                        '.'),
         "NA, NaN, null and the like mean a missing value; give the model another name."});
  }
  Eigen::MatrixXd parameters = std::exchange(contents.parameters, read.model_of_row);
  contents.options.parameter_names = {options.model_column};
  return {std::move(models), ReferenceTable{std::move(contents)}, std::move(parameters)};
}

RECAL_ENTRY_POINT ModelTable read_model_files(const std::vector<std::filesystem::path>& files,
                                              ReadOptions options, std::vector<std::string> names) {
  if (!options.model_column.empty() || options.model || !options.parameter_files.empty())
    throw Error{"with one file for each model, there is no model column and no file of parameters"};
  if (!names.empty() && names.size() != files.size())
    throw Error{detail::concat("there are ", names.size(), " names for ", files.size(), " models")};
  const std::optional<Index> total_rows = std::exchange(options.total_rows, {});
  std::vector<std::string> left_out = std::exchange(options.parameters, {});
  for (std::string& entry : std::exchange(options.exclude, {})) left_out.push_back(entry);
  std::set<std::string> used;
  std::vector<TableContents> tables;
  std::vector<std::string> all_names;
  for (const std::filesystem::path& file : files) {
    std::vector<std::string>& own =
        tables.emplace_back(detail::contents_of_model(file, options, left_out, used))
            .options.summary_names;
    if (tables.size() > 1) detail::respell(own, tables[0].options.summary_names);
    all_names.insert(all_names.end(), own.begin(), own.end());
  }
  std::vector<Candidate> candidates;
  candidates.reserve(files.size());
  Eigen::MatrixXd parameters;
  for (std::size_t m = 0; m < files.size(); ++m) {
    TableContents& contents = tables[m];
    if (options.trials) detail::add_absent_categories(contents, all_names);
    // A row that lacks a parameter is still wanted.
    detail::append_padded(
        parameters,
        std::exchange(contents.parameters, Eigen::MatrixXd::Zero(contents.summaries.rows(), 1)));
    candidates.emplace_back(names.empty() ? detail::model_name_of(files[m]) : names[m],
                            ReferenceTable{std::move(contents)});
  }
  // Where the summaries were named, the other columns were never looked at.
  for (const std::string& entry : left_out) {
    if (options.summaries.empty() && options.summaries_from.empty() && !used.contains(entry))
      throw Error{detail::concat("no model's file has a column '", entry, '\'')};
  }
  ModelTable joined = join_models(candidates);
  joined.parameters = std::move(parameters);
  if (const Index rows = joined.table.total_size(); rows != total_rows.value_or(rows))
    throw Error{detail::concat("the files hold ", rows, " rows, not ", total_rows.value_or(0))};
  return joined;
}

RECAL_ENTRY_POINT Observation read_observation(const std::filesystem::path& path,
                                               const ReferenceTable& table,
                                               const ObservationOptions& options) {
  detail::ByteSource source{path};
  Observations found = detail::read_observations_from(source, table.summary_names(), options, true);
  return {found.values.transpose(), std::move(found.warnings)};
}

RECAL_ENTRY_POINT Observations read_observations(const std::filesystem::path& path,
                                                 const ReferenceTable& table,
                                                 const ObservationOptions& options) {
  detail::ByteSource source{path};
  return detail::read_observations_from(source, table.summary_names(), options, false);
}

RECAL_ENTRY_POINT Observation parse_observation(std::string_view text,
                                                const ReferenceTable& table) {
  return parse_observation(text, table, {});
}

RECAL_ENTRY_POINT Observation parse_observation(std::string_view text, const ReferenceTable& table,
                                                const ObservationOptions& options) {
  const std::string source =
      detail::concat("the observed values '", detail::printable(text, 60), '\'');
  std::vector<std::string_view> items;
  if (detail::split_names(text, ',', items) != detail::LineSplit::whole)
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
    const bool is_missing =
        options.allow_missing && cell.kind == detail::Cell::missing && !std::isinf(cell.value);
    if (cell.kind != detail::Cell::number && !is_missing)
      throw Error{
          detail::concat(source, ": '", detail::printable(item, 40), "' is not a finite number")};
    values.push_back(is_missing ? NAN : cell.value);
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

RECAL_ENTRY_POINT Eigen::MatrixXd detail::read_draw_file(const std::filesystem::path& path,
                                                         const std::vector<std::string>& names,
                                                         const TextOptions& text,
                                                         std::vector<Warning>& warnings) {
  ByteSource source{path};
  return read_draws(source, names, text, warnings);
}

}  // namespace recal
