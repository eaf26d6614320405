#pragma once

#include <algorithm>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <recal/io/read.hpp>
#include <recal/io/table_file.hpp>
#include <recal/model/shards.hpp>

namespace recal {

struct ReadOptions {
  std::vector<std::string>
      parameters{};  ///< May be empty for a saved table or with `parameter_files`.
  std::vector<std::string> summaries{};  ///< When empty, all other columns but row labels.
  std::string weight{};                  ///< The column of importance weights, if any.
  std::vector<std::filesystem::path>
      parameter_files{};  ///< If the parameters are kept apart, row for row.
  TextOptions text{};
};

namespace detail {

/// Collects named groups of columns from files that follow one another.
class GroupReader {
 public:
  /// The last group, if empty, takes all columns that no other group names.
  GroupReader(std::vector<std::vector<std::string>> names, const ReadOptions& options)
      : groups{std::move(names)}, options_{options} {
    store.keep_empty_rows = !options.parameter_files.empty();
  }

  void read(ByteSource& source) {
    read_into(store, source, options_.text, [this](const Schema& schema, const std::string& file) {
      return choose(schema, file);
    });
  }

  std::vector<std::vector<std::string>> groups;
  ColumnStore store;
  bool has_header = false;

 private:
  std::vector<Index> choose(const Schema& schema, const std::string& file) {
    std::vector<std::string> named;
    for (const auto& group : groups) named.insert(named.end(), group.begin(), group.end());
    std::vector<Index> chosen = find_columns(schema, named, file);
    const Index width = std::ssize(schema.data_columns());
    if (!width_) has_header = schema.has_header;
    if ((takes_the_rest_ || !has_header) && width != width_.value_or(width)) {
      throw Error{concat(file, ": has ", width, " columns but the first file has ", *width_)};
    }
    width_ = width;
    if (!groups.back().empty()) return chosen;

    takes_the_rest_ = true;
    std::vector<bool> taken(schema.names.size(), false);
    for (const Index j : chosen) taken[j] = true;
    for (const Index j : schema.data_columns()) {
      if (taken[j]) continue;
      if (schema.names[j].empty())
        throw Error{
            concat(file, ": column ", j + 1, " has no name; name it, or list the columns to use")};
      groups.back().push_back(schema.names[j]);
      chosen.push_back(j);
    }
    if (groups.back().empty()) throw Error{concat(file, ": no column is left for the summaries")};
    return chosen;
  }

  const ReadOptions& options_;
  std::optional<Index> width_;
  bool takes_the_rest_ = false;
};

inline ReferenceTable select_columns(const ReferenceTable& table, const ReadOptions& options,
                                     const std::string& file) {
  if (!options.weight.empty() || !options.parameter_files.empty())
    throw Error{concat(file, ": a saved table brings its own parameters and weights")};
  if (options.parameters.empty() && options.summaries.empty()) return table;
  TableContents contents = table.contents();
  const auto select = [&](Eigen::MatrixXd& values, std::vector<std::string>& names,
                          const std::vector<std::string>& wanted) {
    if (wanted.empty()) return;
    Eigen::MatrixXd selected(values.rows(), wanted.size());
    double* next = selected.data();
    for (const Index j : find_columns({names, true}, wanted, file))
      next = std::copy_n(values.data() + j * values.rows(), values.rows(), next);
    values = std::move(selected);
    names = wanted;
  };
  select(contents.parameters, contents.options.parameter_names, options.parameters);
  select(contents.summaries, contents.options.summary_names, options.summaries);
  return ReferenceTable{std::move(contents)};
}

inline ReferenceTable read_saved(ByteSource& first, const std::vector<std::filesystem::path>& files,
                                 const ReadOptions& options) {
  std::vector<ReferenceTable> shards{load_from(first, {})};
  for (std::size_t i = 1; i < files.size(); ++i) shards.push_back(load_table(files[i]));
  return select_columns(shards.size() == 1 ? shards[0] : merge(shards), options, first.name());
}

inline void read_parameter_files(TableContents& contents, const ReadOptions& options) {
  GroupReader reader{{options.parameters}, options};
  for (const auto& path : options.parameter_files) {
    ByteSource source{path};
    reader.read(source);
  }
  if (reader.store.rows() != contents.summaries.rows()) {
    throw Error{concat(options.parameter_files[0].string(), ": the parameters have ",
                       reader.store.rows(), " rows but the summaries have ",
                       contents.summaries.rows())};
  }
  contents.parameters = reader.store.take(0, std::ssize(reader.groups[0]));
  contents.options.parameter_names = reader.groups[0];
  contents.options.warnings.insert(contents.options.warnings.end(), reader.store.warnings.begin(),
                                   reader.store.warnings.end());
}

}  // namespace detail

/// Reads a table from text or .npy files, one after another, or from the shards of a saved table.
inline ReferenceTable read_table(const std::vector<std::filesystem::path>& files,
                                 const ReadOptions& options = {}) {
  if (files.empty()) throw Error{"no table file was given"};
  detail::ByteSource first{files[0]};
  if (first.peek(detail::table_magic.size()) == detail::table_magic)
    return detail::read_saved(first, files, options);
  const bool is_split = !options.parameter_files.empty();
  if (options.parameters.empty() && !is_split)
    throw Error{detail::concat(first.name(), ": say which of its columns are the parameters")};

  using Names = std::vector<std::string>;
  detail::GroupReader reader{
      {is_split ? Names{} : options.parameters,
       options.weight.empty() ? Names{} : Names{options.weight}, options.summaries},
      options};
  reader.read(first);
  for (std::size_t i = 1; i < files.size(); ++i) {
    detail::ByteSource source{files[i]};
    reader.read(source);
  }
  const Index parameters = std::ssize(reader.groups[0]);
  const Index weights = std::ssize(reader.groups[1]);
  TableContents contents{reader.store.take(0, parameters),
                         reader.store.take(parameters + weights, std::ssize(reader.groups[2])),
                         {.parameter_names = reader.groups[0],
                          .summary_names = reader.groups[2],
                          .warnings = reader.store.warnings}};
  if (weights > 0) contents.options.weights = reader.store.take(parameters, 1);
  if (is_split) detail::read_parameter_files(contents, options);
  return ReferenceTable{std::move(contents)};
}

}  // namespace recal
