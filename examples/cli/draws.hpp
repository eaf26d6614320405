#pragma once

#include <filesystem>
#include <mutex>
#include <string>

#include "cli/output.hpp"

namespace tool {

/// Reads one file of draws for each data set.
class DrawFiles {
 public:
  explicit DrawFiles(const Analysis& analysis)
      : analysis_{analysis}, names_{analysis.table.parameter_names()} {}

  recal::WeightedSample read(Index row_number) {
    const Arguments& given = analysis_.given;
    std::string path = row_number == 0 ? given.observed_draws : given.draws;
    for (std::size_t at = 0; row_number > 0 && (at = path.find("{row}")) != std::string::npos;)
      path.replace(at, 5, std::to_string(row_number));
    // A fit that crashed leaves no file. A file that is there but unreadable stops the run.
    if (!std::filesystem::exists(path)) throw recal::FitError{path + " does not exist"};

    recal::ColumnsOptions options{names_, text_options_from(given)};
    if (!given.draw_weight.empty()) options.columns.push_back(given.draw_weight);
    const Index width = std::ssize(options.columns);
    if (path.ends_with(".npy"))
      options.columns.clear();  // An array has no names, only the table's order.
    const recal::Columns draws = recal::read_columns(path, options);
    if (draws.values.cols() != width)
      throw recal::Error{path + " has " + std::to_string(draws.values.cols()) + " columns, not " +
                         std::to_string(width)};
    for (const recal::Warning& warning : draws.warnings) {
      if (warning.code == "warm-up-rows")
        throw recal::Error{warning.message + ' ' + warning.advice};
    }
    keep_earliest(draws.warnings, row_number);
    try {
      return recal::WeightedSample{
          draws.values.leftCols(std::ssize(names_)),
          {given.draw_weight.empty() ? Eigen::VectorXd{}
                                     : Eigen::VectorXd{draws.values.col(width - 1)},
           names_, given.discrete}};
    } catch (const recal::Error& error) {
      throw recal::FitError{path + ": " + error.what()};
    }
  }

  const std::vector<recal::Warning>& warnings() const { return warnings_; }

 private:
  /// A thousand files written alike would give a thousand warnings alike.
  void keep_earliest(const std::vector<recal::Warning>& warnings, Index row_number) {
    const std::lock_guard lock{mutex_};
    if (warnings.empty() || (!warnings_.empty() && warned_row_ < row_number)) return;
    warnings_ = warnings;
    warned_row_ = row_number;
  }

  const Analysis& analysis_;
  std::vector<std::string> names_;
  std::mutex mutex_;
  std::vector<recal::Warning> warnings_;
  Index warned_row_ = 0;
};

/// `recal draws`.
inline void draws(Analysis& analysis) {
  const auto bandwidth =
      analysis.bandwidths.empty() ? recal::everything() : analysis.bandwidths.front();
  const recal::AbcSample sample = analysis.sampler(bandwidth, "none").sample(analysis.observed);
  if (analysis.given.list) {
    for (const Index row : sample.row_numbers()) std::cout << row << '\n';
    std::cerr << sample.warnings() << analysis.warnings;
    return;
  }
  DrawFiles files{analysis};
  const recal::DrawsApproximation approximation{
      [&](const recal::Dataset& data, recal::Rng&) { return files.read(data.row_number); }};
  const auto result =
      recal::Recalibrator{approximation, analysis.recalibrator_options()}.recalibrate(sample);
  analysis.warnings.insert(analysis.warnings.end(), files.warnings().begin(),
                           files.warnings().end());
  publish(analysis, result, {});
}

}  // namespace tool
