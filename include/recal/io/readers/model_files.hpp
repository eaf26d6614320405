#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <recal/io/readers/table.hpp>
#include <recal/simulation/candidates.hpp>

namespace recal::detail {

/// The file's name up to its first extension, not counting ".gz".
inline std::string model_name_of(const std::filesystem::path& file) {
  return (file.extension() == ".gz" ? file.stem() : file).stem().string();
}

/// Gives each name the spelling of the `known` one that it stands for, if any.
inline void respell(std::vector<std::string>& names, const std::vector<std::string>& known) {
  const Schema schema{known, true};
  const std::string file = "the first model";
  const ColumnFinder finder{schema, file};
  for (std::string& name : names) {
    if (const std::optional<Index> found = finder.find(name)) name = known[*found];
  }
}

/// One model's rows. The columns that `left_out` stands for join its parameters. Those of its
/// entries that stand for any column are added to `used`.
inline TableContents contents_of_model(const std::filesystem::path& file,
                                       const ReadOptions& options,
                                       const std::vector<std::string>& left_out,
                                       std::set<std::string>& used) {
  ByteSource source = open_first({file}, options);
  const std::string name = source.name();
  TableContents contents = read_for_choice(source, {file}, options).contents;
  const Schema parameters{contents.options.parameter_names, true};
  const Schema summaries{contents.options.summary_names, true};
  ColumnFinder finder{summaries, name};
  for (const std::string& entry : left_out) {
    const std::vector<Index> columns = finder.find_all(entry);
    for (const Index j : finder.take_free(columns)) {
      contents.parameters.conservativeResize(contents.summaries.rows(),
                                             contents.parameters.cols() + 1);
      contents.parameters.rightCols(1) = contents.summaries.col(j);
    }
    if (!columns.empty() || !ColumnFinder{parameters, name}.find_all(entry).empty())
      used.insert(entry);
  }
  const std::vector<Index> kept = finder.take_free(summaries.data_columns());
  if (kept.empty()) throw Error{concat(name, ": no summary is left")};
  contents.summaries = columns_at(contents.summaries, kept);
  contents.options.summary_names = names_at(summaries.names, kept);
  contents.parameters.conservativeResize(contents.summaries.rows(), Eigen::NoChange);
  contents.options.parameter_names.clear();
  return contents;
}

}  // namespace recal::detail
