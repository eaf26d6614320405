#pragma once

#include <algorithm>
#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <recal/io.hpp>

#include "cli/gunzip.hpp"
#include "cli/values.hpp"

namespace tool {

/// The flags that name the table and the observation, which every command takes.
struct Input {
  std::vector<std::filesystem::path> tables;
  recal::ReadOptions read{.text = {.gunzip = gunzip}};
  std::filesystem::path observed;
  std::string observed_values;
  std::optional<recal::Index> observed_row;
  bool summaries_from_observed = false;
  std::vector<std::string> series;
  std::vector<std::string> covariates;
  bool trials = false;

  FlagGroup flags() {
    return {"Input",
            {{"--table", "FILE",
              "Simulations: text, .npy, .npz or saved, or their .gz; - for standard input",
              append(tables), Takes::several},
             {"--param-table", "FILE", "The parameters, if kept apart, row for row",
              append(read.parameter_files), Takes::several},
             {"--params", "A,B", "The parameter columns; A:B is a range, and A* a pattern",
              append(read.parameters), Takes::list},
             {"--summaries", "X,Y", "The summary columns (default: all others)",
              append(read.summaries), Takes::list},
             {"--summaries-from-observed",
              "",
              "The summaries are the columns that --observed names",
              store(summaries_from_observed, true),
              Takes::nothing,
              {"--summaries"}},
             {"--exclude", "A,B", "Columns to leave out", append(read.exclude), Takes::list},
             {"--model-column", "COLUMN", "The column that says which model made each row",
              store(read.model_column)},
             {"--model", "NAME", "Use only this model's rows", store(read.model)},
             {"--weight", "COLUMN", "The column of importance weights", store(read.weight)},
             {"--total-rows", "N", "Refuse unless the files hold this many rows",
              count(read.total_rows)},
             {"--allow-unfinished", "", "Read the checkpoint of a running or killed run",
              store(read.allow_unfinished, true), Takes::nothing},
             {"--observed", "FILE", "The observed summaries", store(observed)},
             {"--observed-values",
              "X=1,Y=2",
              "The same, typed",
              store(observed_values),
              Takes::one,
              {"--observed"}},
             {"--observed-row", "N", "Which row of --observed, from 1", count(observed_row)},
             separator_flag(),
             decimal_flag()}};
  }

  Flag separator_flag() {
    return choice("--separator", "Only for an ambiguous file", read.text.separator,
                  std::array{"comma", "semicolon", "tab", "space"},
                  std::array{',', ';', '\t', ' '});
  }

  Flag decimal_flag() {
    return choice("--decimal", "Only for an ambiguous file", read.text.decimal,
                  std::array{"point", "comma"}, std::array{'.', ','});
  }

  /// Those that only `infer` and `choose` take.
  FlagGroup raw_data_flags() {
    return {"Raw data",
            {{"--series", "COLUMNS",
              "One time series, in order, as 'y*' or y1:y50; repeat for more channels",
              append(series), Takes::list},
             {"--trials", "", "A row is one independent trial. With --series, each step is one",
              store(trials, true), Takes::nothing},
             {"--covariates", "A,B", "Columns that the experimenter sets, which are conditioned on",
              append(covariates), Takes::list},
             {"--by", "COLUMN", "The labels in --observed; with --trials they group the rows",
              store(read.by)}}};
  }

  bool is_raw() const { return trials || !series.empty(); }

  /// Takes the description of the data from the options of a saved fit.
  template <class Options>
  void adopt_raw_data(const Options& options) {
    require((series.empty() || series == options.series) && (!trials || options.trials) &&
                (covariates.empty() || covariates == options.covariates),
            "the fit was made with other --series, --trials or --covariates; leave them out");
    series = options.series;
    trials = options.trials;
    covariates = options.covariates;
  }

  bool has_observation() const { return !observed.empty() || !observed_values.empty(); }

  /// Mistakes in the flags are reported before any time is spent on the files.
  void check(bool needs_observation, bool needs_parameters = true) const {
    const auto& apart = read.parameter_files;
    require(!tables.empty(), "--table is required");
    require(!needs_parameters || !read.parameters.empty() || !apart.empty() ||
                tables[0].string().ends_with(".recal") || tables[0].string().ends_with(".recal.gz"),
            "--params is required");
    check_observation(needs_observation);
    require(!read.model || !read.model_column.empty(), "--model requires --model-column");
    require(!summaries_from_observed || (!observed.empty() && observed != "-"),
            "--summaries-from-observed requires a file for --observed");
    require(std::count(tables.begin(), tables.end(), "-") +
                    std::count(apart.begin(), apart.end(), "-") + (observed == "-" ? 1 : 0) <=
                1,
            "only one file can be standard input");
  }

  void check_observation(bool is_needed) const {
    require(has_observation() || !is_needed, "--observed or --observed-values is required");
    require(!observed_row || !observed.empty(), "--observed-row requires --observed");
    require(read.by.empty() || !observed.empty(), "--by requires --observed");
    require(!observed_row || !trials || !series.empty() || !read.by.empty(),
            "with --trials, --observed-row picks a subject, and requires --by");
    require(covariates.empty() || is_raw(), "--covariates requires --trials or --series");
    require(observed.string().find('=') == std::string::npos || std::filesystem::exists(observed),
            "--observed takes a file; type values with --observed-values");
  }

  /// The names of the observed values, if it has plain ones.
  std::vector<std::string> observed_names() const {
    std::vector<std::string> names;
    for (const std::string& item : split_list(observed_values)) {
      if (item.find('=') != std::string::npos) names.push_back(item.substr(0, item.rfind('=')));
    }
    if (observed.empty() || observed == "-") return names;
    if (!std::filesystem::exists(observed))
      throw recal::Error{"there is no file " + observed.string()};
    try {
      if (!std::filesystem::is_regular_file(observed)) return {};
      const recal::Columns columns = recal::read_columns(observed, {.text = read.text});
      names = columns.has_header ? columns.names : names;
      std::erase(names, read.by);
    } catch (const recal::Error&) {
      // It has another layout, or a fault that reading its values will report.
    }
    return names;
  }

  recal::ReadOptions read_options() const {
    recal::ReadOptions options = read;
    options.trials = trials;
    options.series = series;
    if (summaries_from_observed) options.summaries_from = observed;
    return options;
  }

  recal::ReferenceTable table() const { return recal::read_table(tables, read_options()); }

  /// Empty if none was given.
  recal::Observation observation(const recal::ReferenceTable& table) const {
    if (!observed.empty())
      return recal::read_observation(observed, table, {observed_row, read.text});
    return has_observation() ? recal::parse_observation(observed_values, table)
                             : recal::Observation{};
  }

  /// Every data set of --observed, unless --observed-row picks one.
  recal::Observations observations(const recal::ReferenceTable& table, bool allow_missing) const {
    const recal::ObservationOptions options{.row = observed_row,
                                            .text = read.text,
                                            .allow_missing = allow_missing,
                                            .by = read.by,
                                            .series = series,
                                            .trials = trials};
    if (!observed.empty()) return recal::read_observations(observed, table, options);
    const recal::Observation typed = has_observation()
                                         ? recal::parse_observation(observed_values, table, options)
                                         : recal::Observation{};
    return {typed.values.transpose(), typed.warnings};
  }
};

}  // namespace tool
