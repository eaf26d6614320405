#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/readers/table_columns.hpp>
#include <recal/table/model_table.hpp>

namespace recal::detail {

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

/// The rows for a choice of model, from files of any format; `first` is open on the first of them.
inline TableAsRead read_for_choice(ByteSource& first,
                                   const std::vector<std::filesystem::path>& files,
                                   const ReadOptions& options) {
  if (!is_saved_table(first))
    return read_columns_of_table(first, files, options, /*is_for_choice=*/true);
  return select_columns(read_saved(first, files, options), options, first.name());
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
  if (!dropped.empty()) values = columns_at(values, kept);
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

}  // namespace recal::detail
