#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/table_reader.hpp>
#include <recal/model/model_table.hpp>

namespace recal {

namespace detail {

inline ByteSource open_first(const std::vector<std::filesystem::path>& files,
                             const ReadOptions& options) {
  if (files.empty()) throw Error{"no table file was given"};
  ByteSource first{files[0]};
  decompress_if_gzip(first, options.text);
  return first;
}

inline bool is_saved_table(ByteSource& source) {
  return source.peek(table_magic.size()) == table_magic;
}

/// Leaves out the columns that have no value in any row, and returns their names.
inline std::vector<std::string> drop_empty_columns(Eigen::MatrixXd& values,
                                                   std::vector<std::string>& names) {
  std::vector<Index> kept;
  std::vector<std::string> dropped;
  const std::vector<std::string> all = std::exchange(names, {});
  for (Index j = 0; j < values.cols(); ++j) {
    const bool is_empty = values.col(j).array().isNaN().all();
    (is_empty ? dropped : names).push_back(all[j]);
    if (!is_empty) kept.push_back(j);
  }
  if (!dropped.empty()) keep_columns(values, kept);
  return dropped;
}

/// The table of one model. The other models' rows are blanked rather than removed, so that row
/// numbers stay the file's.
inline ReferenceTable rows_of_model(TableAsRead read, const std::string& model,
                                    const std::string& file) {
  const auto found = std::find(read.models.begin(), read.models.end(), WordColumn::spelling(model));
  if (found == read.models.end())
    throw Error{concat(file, ": no row is of the model '", model, "'; the models are ",
                       listed(read.models, 20))};
  const auto code = static_cast<double>(found - read.models.begin());
  TableContents& contents = read.contents;
  Index others = 0;
  for (Index i = 0; i < read.model_of_row.size(); ++i) {
    if (read.model_of_row[i] == code) continue;
    contents.parameters.row(i).fill(NAN);
    contents.summaries.row(i).fill(NAN);
    others += std::isnan(read.model_of_row[i]) ? 0 : 1;
  }
  std::vector<std::string> lacking =
      drop_empty_columns(contents.parameters, contents.options.parameter_names);
  for (std::string& name : drop_empty_columns(contents.summaries, contents.options.summary_names))
    lacking.push_back(std::move(name));
  if (!lacking.empty()) {
    const std::string what =
        concat(file, ": the model '", model, "' has no value for ", listed(lacking));
    if (contents.parameters.cols() == 0 || contents.summaries.cols() == 0) throw Error{what};
    contents.options.warnings.push_back({"absent-columns", what + ", so the table is without them.",
                                         "Exclude them to silence this."});
  }
  const ReferenceTable table{std::move(contents)};
  return reserving(table, table, others);
}

/// The order of models: numbers by value, then words by their bytes. So the order of the rows plays
/// no part.
inline bool model_precedes(const std::string& first, const std::string& second) {
  const auto key = [](const std::string& name) {
    const Cell cell = read_cell(name);
    return std::pair<double, std::string_view>{cell.kind == Cell::number ? cell.value : INFINITY,
                                               name};
  };
  return key(first) < key(second);
}

}  // namespace detail

/// Reads a table from text, .npy or .npz files, one after another, or from the shards of a saved
/// table; "-" is standard input. docs/file-formats.md lists what is understood, and anything else
/// is an `Error` that names the place.
///
/// With `options.model`, the other models' rows are set aside and keep their numbers. A column with
/// no value for that model is left out, with a warning.
inline ReferenceTable read_table(const std::vector<std::filesystem::path>& files,
                                 const ReadOptions& options = {}) {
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

/// Reads the simulations of several models, told apart by `options.model_column`. The models are
/// sorted: numbers by value, then words. `options.parameters` are only set aside, so a row that
/// lacks one is kept; a row without a model or a summary is unusable.
///
/// Throws an `Error` as `read_table` does; and if a model has no value at all for some summary,
/// which is then most likely a parameter of the others.
inline ModelTable read_model_table(const std::vector<std::filesystem::path>& files,
                                   const ReadOptions& options) {
  if (options.model_column.empty()) throw Error{"say which column holds the models"};
  if (options.model) throw Error{"a choice between models needs the rows of all of them"};
  detail::ByteSource first = detail::open_first(files, options);
  detail::TableAsRead read =
      detail::is_saved_table(first)
          ? detail::select_columns(detail::read_saved(first, files, options), options, first.name())
          : detail::read_columns_of_table(first, files, options);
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
  contents.parameters = read.model_of_row;
  contents.options.parameter_names = {options.model_column};
  return {std::move(models), ReferenceTable{std::move(contents)}};
}

}  // namespace recal
