#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/io/text/options.hpp>
#include <recal/table/model_table.hpp>

namespace recal {

/// Which columns and rows of the files make a table.
///
/// In the lists, an entry that is no column's name may be a range such as "S1:S12", a pattern such
/// as "S*" or "N?", or an array's name, "b" for b[1], b[2], ... These stand for the columns that
/// are not named outright or excluded. An entry that stands for no column is an `Error`.
struct ReadOptions {
  /// May be empty for a saved table, with `parameter_files`, and for `read_model_table`.
  std::vector<std::string> parameters{};
  std::vector<std::string> summaries{};  ///< When empty, all other columns but row labels and text.
  std::string weight{};                  ///< The column of importance weights, if any.
  /// If the parameters are kept apart, row for row.
  std::vector<std::filesystem::path> parameter_files{};
  TextOptions text{};                  ///< For ambiguous or compressed files.
  std::optional<Index> total_rows{};   ///< If given, a missing file or shard is noticed.
  bool allow_unfinished = false;       ///< For checkpoints of running or killed runs.
  std::vector<std::string> exclude{};  ///< Columns that are neither parameters nor summaries.
  /// The column, of numbers or words, that says which model made each row. It is no summary.
  std::string model_column{};
  /// For `read_table`: use only the rows with this value in `model_column`.
  std::optional<std::string> model{};
  /// A file of observed summaries. If `summaries` is empty, they are the other columns that it
  /// names.
  std::filesystem::path summaries_from{};
  /// The observations' column of labels. If the table has it too, it is left out.
  std::string by{};
  /// As in InferOptions. A column of words, such as side, then becomes a summary of 0 and 1 for
  /// each of its words, side=left and side=right; and a column of numbers that is left out gets a
  /// warning.
  bool trials = false;
  /// As in InferOptions. These are summaries even if `summaries_from` has fewer of their steps.
  std::vector<std::string> series{};
};

/// What `read_columns` reads.
struct ColumnsOptions {
  /// Names, ranges or patterns, as in `ReadOptions`. When empty, all but row labels and text.
  std::vector<std::string> columns{};
  TextOptions text{};  ///< For ambiguous or compressed files.
};

/// The numbers in a file.
struct Columns {
  std::vector<std::string> names{};  ///< V1, V2, ... without a header.
  Eigen::MatrixXd values{};          ///< One column for each name. Missing values are NaN.
  bool has_header = false;           ///< Whether the file names its columns.
  std::vector<Warning> warnings{};   ///< Whatever was guessed or left out.
  /// Those of up to 1,000 first rows, if a text file has any.
  std::vector<std::string> row_labels{};
};

/// Reads a delimited text file, a .npy array or a .npz archive; "-" is standard input.
/// docs/file-formats.md lists what is understood. Anything else is an `Error` that names the place.
Columns read_columns(const std::filesystem::path& path, const ColumnsOptions& options = {});

/// The same for a file's contents in memory. Messages call it `name`.
Columns parse_columns(std::string contents, const std::string& name,
                      const ColumnsOptions& options = {});

/// Reads a table from text, .npy or .npz files, one after another, or from the shards of a saved
/// table; "-" is standard input. docs/file-formats.md lists what is understood, and anything else
/// is an `Error` that names the place.
///
/// With `options.model`, the other models' rows are set aside and keep their numbers. A column with
/// no value for that model is left out, with a warning.
ReferenceTable read_table(const std::vector<std::filesystem::path>& files,
                          const ReadOptions& options = {});

/// Reads the simulations of several models, told apart by `options.model_column`. The models are
/// sorted: numbers by value, then words. `options.parameters` are only set aside, so a row that
/// lacks one is kept; a row without a model or a summary is unusable.
///
/// Throws an `Error` as `read_table` does; and if a model has no value at all for some summary,
/// which is then most likely a parameter of the others.
ModelTable read_model_table(const std::vector<std::filesystem::path>& files,
                            const ReadOptions& options);

/// Reads one file for each model. The models are called by `names`, or else after their files.
/// `options.parameters` and `options.exclude` are left out of whichever files have them; the
/// columns that remain must be the same in all.
///
/// Throws an `Error` as `read_table` does, and for options that need one table.
ModelTable read_model_files(const std::vector<std::filesystem::path>& files,
                            ReadOptions options = {}, std::vector<std::string> names = {});

/// How to read observed summaries.
struct ObservationOptions {
  /// The one data set to take, from 1. `read_observation` needs it when the file holds several.
  std::optional<Index> row{};
  TextOptions text{};  ///< For ambiguous or compressed files.
  /// Whether an empty cell, NA and the like are read as NaN, as `infer` takes them, or refused.
  bool allow_missing = false;
  /// The column that labels each row. `row` then counts the different labels.
  std::string by{};
  /// As in InferOptions. The file may then lack the last steps, or have one step a row, in a column
  /// that is named as the steps are but for their numbers.
  std::vector<std::string> series{};
  /// As in InferOptions. Without `by`, a column that seems to name subjects then gets a warning.
  bool trials = false;
};

/// The summaries of one observed data set.
struct Observation {
  Eigen::VectorXd values{};  ///< In the order of the table's summaries; finite, unless missing.
  std::vector<Warning> warnings{};  ///< Whatever was guessed, such as the order of unnamed values.
};

/// The summaries of several observed data sets.
struct Observations {
  /// One data set a row, with the table's summaries in their order; finite, unless missing.
  Eigen::MatrixXd values{};
  std::vector<Warning> warnings{};  ///< Whatever was guessed, such as the order of unnamed values.
  std::vector<std::string> labels{};  ///< Of each row, if ObservationOptions::by was given.
};

/// Reads observed summaries, matched to the table's by name in any order; other columns are
/// ignored. Values without names are taken in the table's order, with a warning. Throws an `Error`
/// if a summary is absent or not finite, or if the file holds several data sets and no row is
/// given.
Observation read_observation(const std::filesystem::path& path, const ReferenceTable& table,
                             const ObservationOptions& options = {});

/// The same for every data set in the file, or for `options.row` alone if that is given.
Observations read_observations(const std::filesystem::path& path, const ReferenceTable& table,
                               const ObservationOptions& options = {});

/// One observation from "mean=3.4,sd=0.4", or from "3.4,0.4" in the table's order, with a warning.
/// Throws an `Error` if a summary is absent or not a finite number. Of the options, only
/// `allow_missing` applies.
Observation parse_observation(std::string_view text, const ReferenceTable& table,
                              const ObservationOptions& options);

/// The same, with no missing values.
Observation parse_observation(std::string_view text, const ReferenceTable& table);

namespace detail {

/// The draws in one file; see `read_draws`.
Eigen::MatrixXd read_draw_file(const std::filesystem::path& path,
                               const std::vector<std::string>& names, const TextOptions& text,
                               std::vector<Warning>& warnings);

}  // namespace detail

}  // namespace recal
