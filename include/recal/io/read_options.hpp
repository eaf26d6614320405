#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <recal/io/text_options.hpp>
#include <recal/types.hpp>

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
};

}  // namespace recal
