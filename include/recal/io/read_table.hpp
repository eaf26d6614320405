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
  std::optional<Index> total_rows{};  ///< If given, a missing file or shard is noticed.
  bool allow_unfinished = false;      ///< For checkpoints of running or killed runs.
};

namespace detail {

/// Collects named groups of columns from files that follow one another.
class GroupReader {
 public:
  /// The last group, if empty, takes all columns that no other group names.
  GroupReader(std::vector<std::vector<std::string>> names, const ReadOptions& options)
      : groups{std::move(names)}, options_{options} {}

  void read(ByteSource& source) {
    read_into(
        store, source, options_.text, named(),
        [this](const Schema& schema, const std::string& file) { return choose(schema, file); });
  }

  std::vector<std::vector<std::string>> groups;
  ColumnStore store;
  bool has_header = false;

 private:
  std::vector<std::string> named() const {
    std::vector<std::string> names;
    for (const auto& group : groups) names.insert(names.end(), group.begin(), group.end());
    return names;
  }

  std::vector<Index> choose(const Schema& schema, const std::string& file) {
    std::vector<Index> chosen = find_columns(schema, named(), file);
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
    if (groups.back().empty())
      throw Error{concat(
          file, ": no column is left once row labels, text and named columns are set aside")};
    schema.warn_of_omissions(chosen, file, store.warnings);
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
  std::vector<ReferenceTable> shards{load_from(first, {options.allow_unfinished})};
  for (std::size_t i = 1; i < files.size(); ++i)
    shards.push_back(load_table(files[i], {options.allow_unfinished}));
  return select_columns(
      shards.size() == 1 && !options.total_rows ? shards[0] : merge(shards, {options.total_rows}),
      options, first.name());
}

inline GroupReader read_parameter_files(const ReadOptions& options, ColumnStore& summaries) {
  GroupReader reader{{options.parameters}, options};
  for (const auto& path : options.parameter_files) {
    ByteSource source{path};
    reader.read(source);
  }
  const Index rows = std::max(reader.store.rows(), summaries.rows());
  for (ColumnStore* store : {&reader.store, &summaries})
    store->add_empty_rows(std::min(store->empty_rows, rows - store->rows()));
  if (reader.store.rows() != summaries.rows()) {
    throw Error{concat(options.parameter_files[0].string(), ": the parameters have ",
                       reader.store.rows(), " rows but the summaries have ", summaries.rows())};
  }
  const auto& own = reader.store.row_labels;
  const auto& other = summaries.row_labels;
  // R counts from 1 and pandas from 0.
  const auto in_step = [&](const std::string& label, const std::string& partner) {
    if (own[0] == other[0]) return label == partner;
    return read_cell(label).value - read_cell(partner).value ==
           read_cell(own[0]).value - read_cell(other[0]).value;
  };
  if (!own.empty() && !other.empty() &&
      !std::equal(own.begin(), own.begin() + std::min(std::ssize(own), std::ssize(other)),
                  other.begin(), in_step)) {
    summaries.warnings.push_back(
        {"row-labels-differ",
         "The parameters and the summaries have different row labels, but were paired by position.",
         "If one file was sorted or filtered, the result is meaningless; save both in the same "
         "order."});
  }
  summaries.warnings.insert(summaries.warnings.end(), reader.store.warnings.begin(),
                            reader.store.warnings.end());
  return reader;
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
  std::optional<detail::GroupReader> apart;
  if (is_split) apart.emplace(detail::read_parameter_files(options, reader.store));
  detail::GroupReader& source = apart ? *apart : reader;
  const Index first_weight = std::ssize(reader.groups[0]);
  const Index weights = std::ssize(reader.groups[1]);
  TableContents contents{source.store.take(0, std::ssize(source.groups[0])),
                         reader.store.take(first_weight + weights, std::ssize(reader.groups[2])),
                         {.parameter_names = source.groups[0],
                          .summary_names = reader.groups[2],
                          .warnings = reader.store.warnings}};
  if (contents.summaries.rows() != options.total_rows.value_or(contents.summaries.rows())) {
    throw Error{detail::concat("the files hold ", contents.summaries.rows(), " rows, not ",
                               *options.total_rows)};
  }
  if (weights > 0) contents.options.weights = reader.store.take(first_weight, 1);
  return ReferenceTable{std::move(contents)};
}

}  // namespace recal
