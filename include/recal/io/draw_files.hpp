#pragma once

#include <algorithm>
#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/files/wildcards.hpp>
#include <recal/io/read.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/table/dataset.hpp>
#include <recal/table/reference_table.hpp>

namespace recal {

/// Where another program's posterior draws are, and how to read them.
struct DrawFilesOptions {
  /// Each row's file; "{row}" stands for the row number, which counts from 1. With the wildcards *
  /// and ?, as in "fits/{row}-*.csv", all the files that match are chains of one fit.
  std::string pattern{};
  std::filesystem::path observed{};  ///< The file for the real observation; wildcards likewise.
  std::string weight{};              ///< The column of the draws' weights, if any.
  TextOptions text{};                ///< For ambiguous or compressed files.
  Training training = Training::unknown;  ///< Whether the program learnt from the table's rows.
};

/// An Approximation that reads one file of draws for each data set. Columns are matched to the
/// table's parameters by name; a .npy array has them on its last axis, in the order of
/// `table.parameter_names()`, and its other axes are pooled.
///
/// A fit has failed if its file is missing, has no draws, is cut short, or has a NaN among the
/// draws. A file that cannot be understood, or that holds an optimiser's path or warm-up draws,
/// throws an Error. For wildcards, each folder is listed once in the life of the object.
class DrawFiles {
 public:
  /// Throws an Error if the pattern lacks "{row}" or has a wildcard next to it, or if the files
  /// are plainly numbered from 0.
  DrawFiles(const ReferenceTable& table, DrawFilesOptions options)
      : names_{table.parameter_names()}, options_{std::move(options)} {
    if (options_.pattern.find(row_mark) == std::string::npos)
      throw Error{"the pattern of the draws' files must contain {row}, as in fits/{row}.csv"};
    for (const char* touching : {"*{row}", "?{row}", "{row}*", "{row}?"}) {
      if (options_.pattern.find(touching) == std::string::npos) continue;
      throw Error{
          detail::concat("in the pattern of the draws' files, ", touching,
                         " would give row 1 the draws of row 11 too; put what separates them "
                         "in between, as in fits/{row}-*.csv")};
    }
    check_numbering(table.first_row() + table.total_size() - 1);
  }

  /// The marginals of the draws in this data set's file.
  detail::SampleMarginals marginals(const Dataset& data) const {
    return {read(data.row_number), data.seed};
  }

  /// The files that exist for a row, or with 0 for the observation.
  std::vector<std::filesystem::path> files(Index row_number) const {
    return shared_->wildcards.files(row_number == 0 ? options_.observed : path_of(row_number));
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

  /// The doubts about the files read so far. Each kind is given for its first row only, because a
  /// thousand files written alike would give a thousand warnings alike.
  std::vector<Warning> warnings() const {
    const std::lock_guard lock{shared_->mutex};
    std::vector<Warning> all;
    for (const auto& [code, earliest] : shared_->warnings) all.push_back(earliest.second);
    // Fits that fail at random seldom all follow one that did not.
    constexpr std::size_t too_many_for_chance = 10;
    const auto& missing = shared_->predecessor_of_missing;
    const auto has_predecessor = [](const auto& entry) { return entry.second; };
    if (missing.size() >= too_many_for_chance && missing.size() > shared_->present.size() &&
        std::all_of(missing.begin(), missing.end(), has_predecessor)) {
      all.push_back({"numbered-from-zero",
                     "Most files of draws are missing, but each has one numbered just below it.",
                     renumber});
    }
    return all;
  }

 private:
  static constexpr std::string_view row_mark = "{row}";
  static constexpr const char* renumber =
      "Rows count from 1. If the files count from 0, every row has its neighbour's fit; renumber "
      "them.";

  // What reading has shown; copies share it.
  struct Shared {
    detail::Wildcards wildcards;
    std::mutex mutex;
    std::map<std::string, std::pair<Index, Warning>> warnings;  // By code, with the row.
    std::set<Index> present;
    std::map<Index, bool> predecessor_of_missing;  // Whether the row before it has a file.
  };

  std::filesystem::path path_of(Index number) const {
    std::string path = options_.pattern;
    for (std::size_t at = 0; (at = path.find(row_mark)) != std::string::npos;)
      path.replace(at, row_mark.size(), std::to_string(number));
    return detail::path_named(path);
  }

  bool has_file(Index number) const { return !shared_->wildcards.files(path_of(number)).empty(); }

  /// A file numbered 0 belongs to no row, though it may be the observation's.
  void check_numbering(Index last_row) const {
    const auto zero = shared_->wildcards.files(path_of(0));
    if (zero.empty()) return;
    for (const auto& observed : shared_->wildcards.files(options_.observed)) {
      std::error_code unreadable;
      if (std::filesystem::equivalent(zero[0], observed, unreadable)) return;
    }
    if (!has_file(last_row) && has_file(last_row - 1)) {
      throw Error{detail::concat(path_of(0).string(), " exists but ", path_of(last_row).string(),
                                 " does not, so the files seem to be numbered from 0; rows count "
                                 "from 1, so renumber them")};
    }
    note(
        {{"numbered-from-zero", path_of(0).string() + " exists, but there is no row 0.", renumber}},
        0);
  }

  std::vector<std::filesystem::path> chains_of(Index row_number) const {
    const std::filesystem::path path = row_number == 0 ? options_.observed : path_of(row_number);
    std::vector<std::filesystem::path> chains = shared_->wildcards.files(path);
    if (row_number > 0) {
      const bool has_predecessor = chains.empty() && has_file(row_number - 1);
      const std::lock_guard lock{shared_->mutex};
      if (chains.empty()) shared_->predecessor_of_missing[row_number] = has_predecessor;
      if (!chains.empty()) shared_->present.insert(row_number);
    }
    if (chains.empty()) throw FitError{path.string() + " does not exist"};
    return chains;
  }

  /// Pools the chains that finished.
  WeightedSample read(Index row_number) const {
    std::vector<std::string> columns = names_;
    if (!options_.weight.empty()) columns.push_back(options_.weight);
    const std::vector<std::filesystem::path> chains = chains_of(row_number);
    Eigen::MatrixXd draws(0, std::ssize(columns));
    std::vector<Warning> doubts;
    std::string failure;
    for (const std::filesystem::path& chain : chains) {
      try {
        detail::append_rows(draws, detail::read_draw_file(chain, columns, options_.text, doubts));
      } catch (const FitError& error) {
        if (failure.empty()) failure = error.what();
      }
    }
    if (draws.rows() == 0) throw FitError{failure};
    if (!failure.empty()) {
      doubts.push_back({"failed-chain",
                        "A chain failed, and the others were used (" + failure + ").",
                        "Chains that fail in one region bias the fit; run them again."});
    }
    note(doubts, row_number);
    try {
      return WeightedSample{
          draws.leftCols(std::ssize(names_)),
          {options_.weight.empty() ? Eigen::VectorXd{} : Eigen::VectorXd{draws.rightCols(1)},
           names_}};
    } catch (const Error& error) {
      throw FitError{detail::concat(
          chains[0].string(), chains.size() > 1 ? " and its other chains: " : ": ", error.what())};
    }
  }

  void note(const std::vector<Warning>& doubts, Index row_number) const {
    const std::lock_guard lock{shared_->mutex};
    for (const Warning& doubt : doubts) {
      auto& earliest = shared_->warnings.try_emplace(doubt.code, row_number, doubt).first->second;
      if (row_number < earliest.first) earliest = {row_number, doubt};
    }
  }

  std::vector<std::string> names_;
  DrawFilesOptions options_;
  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

}  // namespace recal
