#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace tool {

/// A mistake on the command line, as opposed to one in the data.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The command line as it was typed. docs/tool.md describes every flag.
struct Arguments {
  std::string command;
  std::string command_line;

  std::vector<std::string> tables;
  std::vector<std::string> parameter_tables;
  std::vector<std::string> parameters;
  std::vector<std::string> summaries;
  std::string weight;
  std::optional<std::ptrdiff_t> total_rows;
  bool allow_unfinished = false;
  std::string observed;
  std::string observed_values;
  std::optional<std::ptrdiff_t> observed_row;
  std::string separator;
  std::string decimal;

  // `check` takes several of each.
  std::vector<std::string> accept;
  std::vector<double> tolerances;
  std::vector<double> radii;

  std::string kernel = "epanechnikov";
  std::string scale = "mad";
  std::string adjust = "linear";
  std::vector<std::string> transforms;
  std::vector<std::string> discrete;
  std::string reduce = "none";
  int degree = 1;
  std::optional<std::ptrdiff_t> components;
  std::vector<std::string> margins;
  bool noisy = false;

  std::string p_regression;
  std::optional<std::ptrdiff_t> recalibrate_accept;
  std::optional<std::ptrdiff_t> refit_accept;
  std::optional<std::ptrdiff_t> validate;
  std::ptrdiff_t test_rows = 200;

  std::string draws;
  std::string observed_draws;
  std::string draw_weight;
  bool list = false;

  int threads = 0;
  std::uint64_t seed = 0;
  std::string out;
};

/// Empty when help or the version was asked for, and has been printed.
std::optional<Arguments> parse_arguments(int count, const char* const* words);

}  // namespace tool
