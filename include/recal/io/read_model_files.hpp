#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/read_table.hpp>
#include <recal/model/candidates.hpp>

namespace recal {

namespace detail {

/// The file's name up to its first extension, not counting ".gz".
inline std::string model_name_of(const std::filesystem::path& file) {
  return (file.extension() == ".gz" ? file.stem() : file).stem().string();
}

/// One model's summaries, less the columns that `left_out` stands for. Those of its entries that
/// stand for any column are added to `used`.
inline ReferenceTable summaries_of_model(const std::filesystem::path& file,
                                         const ReadOptions& options,
                                         const std::vector<std::string>& left_out,
                                         std::set<std::string>& used) {
  ByteSource source = open_first({file}, options);
  const std::string name = source.name();
  TableContents contents =
      (is_saved_table(source) ? select_columns(read_saved(source, {file}, options), options, name)
                              : read_columns_of_table(source, {file}, options))
          .contents;
  const Schema parameters{contents.options.parameter_names, true};
  const Schema summaries{contents.options.summary_names, true};
  ColumnFinder finder{summaries, name};
  for (const std::string& entry : left_out) {
    const std::vector<Index> columns = finder.find_all(entry);
    finder.take_free(columns);
    if (!columns.empty() || !ColumnFinder{parameters, name}.find_all(entry).empty())
      used.insert(entry);
  }
  const std::vector<Index> kept = finder.take_free(summaries.data_columns());
  if (kept.empty()) throw Error{concat(name, ": no summary is left")};
  keep_columns(contents.summaries, kept);
  contents.options.summary_names.clear();
  for (const Index j : kept) contents.options.summary_names.push_back(summaries.names[j]);
  contents.parameters.setZero(contents.summaries.rows(), 1);
  contents.options.parameter_names.clear();
  return ReferenceTable{std::move(contents)};
}

}  // namespace detail

/// Reads one file for each model. The models are called by `names`, or else after their files.
/// `options.parameters` and `options.exclude` are left out of whichever files have them; the
/// columns that remain must be the same in all.
///
/// Throws an `Error` as `read_table` does, and for options that need one table.
inline ModelTable read_model_files(const std::vector<std::filesystem::path>& files,
                                   ReadOptions options = {}, std::vector<std::string> names = {}) {
  if (!options.model_column.empty() || options.model || !options.parameter_files.empty())
    throw Error{"with one file for each model, there is no model column and no file of parameters"};
  if (!names.empty() && names.size() != files.size())
    throw Error{detail::concat("there are ", names.size(), " names for ", files.size(), " models")};
  const std::optional<Index> total_rows = std::exchange(options.total_rows, {});
  std::vector<std::string> left_out = std::exchange(options.parameters, {});
  for (std::string& entry : std::exchange(options.exclude, {})) left_out.push_back(entry);
  std::set<std::string> used;
  std::vector<Candidate> candidates;
  candidates.reserve(files.size());
  for (std::size_t m = 0; m < files.size(); ++m) {
    candidates.emplace_back(names.empty() ? detail::model_name_of(files[m]) : names[m],
                            detail::summaries_of_model(files[m], options, left_out, used));
  }
  // Where the summaries were named, the other columns were never looked at.
  for (const std::string& entry : left_out) {
    if (options.summaries.empty() && options.summaries_from.empty() && !used.contains(entry))
      throw Error{detail::concat("no model's file has a column '", entry, '\'')};
  }
  ModelTable joined = join_models(candidates);
  if (const Index rows = joined.table.total_size(); rows != total_rows.value_or(rows))
    throw Error{detail::concat("the files hold ", rows, " rows, not ", total_rows.value_or(0))};
  return joined;
}

}  // namespace recal
