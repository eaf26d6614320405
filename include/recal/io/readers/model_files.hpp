#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/readers/table.hpp>
#include <recal/simulation/candidates.hpp>

namespace recal::detail {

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

}  // namespace recal::detail
