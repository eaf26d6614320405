#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/read.hpp>
#include <recal/model/dataset.hpp>
#include <recal/model/reference_table.hpp>
#include <recal/posterior/sample_marginals.hpp>

namespace recal {

/// Where another program's posterior draws are, and how to read them.
struct DrawFilesOptions {
  std::string pattern{};                  ///< Each row's file; "{row}" stands for the row number.
  std::filesystem::path observed{};       ///< The file for the real observation.
  std::string weight{};                   ///< The column of the draws' weights, if any.
  TextOptions text{};                     ///< For text files that are ambiguous.
  Training training = Training::unknown;  ///< Whether the program learnt from the table's rows.
};

/// An Approximation that reads one file of draws for each data set. Columns are matched to the
/// table's parameters by name; a .npy file has them in the table's order. A missing file, or a NaN
/// among the draws, is a failed fit. A file that cannot be understood throws an Error.
class DrawFiles {
 public:
  /// Reads nothing yet. Throws an Error if the pattern lacks "{row}".
  DrawFiles(const ReferenceTable& table, DrawFilesOptions options)
      : names_{table.parameter_names()}, options_{std::move(options)} {
    if (options_.pattern.find(row_mark) == std::string::npos)
      throw Error{"the pattern of the draws' files must contain {row}, as in fits/{row}.csv"};
  }

  /// The marginals of the draws in this data set's file.
  detail::SampleMarginals marginals(const Dataset& data) const {
    return {read(data.row_number), data.seed};
  }

  /// As the options declare.
  Training training(const ReferenceTable& /*table*/) const { return options_.training; }

  /// The files and the column of weights, for reports.
  std::vector<Setting> settings() const {
    std::vector<Setting> list{{"draws", options_.pattern},
                              {"observed draws", options_.observed.string()}};
    if (!options_.weight.empty()) list.push_back({"weight column", options_.weight});
    return list;
  }

  /// The doubts about the first file read so far that raised any. A thousand files written alike
  /// would give a thousand warnings alike.
  std::vector<Warning> warnings() const {
    const std::lock_guard lock{earliest_->mutex};
    return earliest_->warnings;
  }

 private:
  static constexpr std::string_view row_mark = "{row}";

  struct EarliestWarnings {
    std::mutex mutex;
    std::vector<Warning> warnings;
    Index row_number = 0;
  };

  WeightedSample read(Index row_number) const {
    std::string path = row_number == 0 ? options_.observed.string() : options_.pattern;
    for (std::size_t at = 0; row_number > 0 && (at = path.find(row_mark)) != std::string::npos;)
      path.replace(at, row_mark.size(), std::to_string(row_number));
    // A fit that crashed leaves no file. A file that is there but unreadable stops the run.
    if (!std::filesystem::exists(path)) throw FitError{path + " does not exist"};

    ColumnsOptions wanted{names_, options_.text};
    if (!options_.weight.empty()) wanted.columns.push_back(options_.weight);
    const Index width = std::ssize(wanted.columns);
    if (path.ends_with(".npy")) wanted.columns.clear();  // An array has no names.
    const Columns draws = read_columns(path, wanted);
    if (draws.values.cols() != width)
      throw Error{detail::concat(path, " has ", draws.values.cols(), " columns, not ", width)};
    for (const Warning& warning : draws.warnings) {
      if (warning.code == "warm-up-rows") throw Error{warning.message + ' ' + warning.advice};
    }
    keep_earliest(draws.warnings, row_number);
    try {
      return WeightedSample{draws.values.leftCols(std::ssize(names_)),
                            {options_.weight.empty() ? Eigen::VectorXd{}
                                                     : Eigen::VectorXd{draws.values.col(width - 1)},
                             names_}};
    } catch (const Error& error) {
      throw FitError{path + ": " + error.what()};
    }
  }

  void keep_earliest(const std::vector<Warning>& warnings, Index row_number) const {
    const std::lock_guard lock{earliest_->mutex};
    if (warnings.empty() || (!earliest_->warnings.empty() && earliest_->row_number < row_number))
      return;
    earliest_->warnings = warnings;
    earliest_->row_number = row_number;
  }

  std::vector<std::string> names_;
  DrawFilesOptions options_;
  std::shared_ptr<EarliestWarnings> earliest_ = std::make_shared<EarliestWarnings>();
};

}  // namespace recal
