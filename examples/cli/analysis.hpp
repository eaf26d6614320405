#pragma once

#include <unistd.h>

#include <charconv>
#include <iostream>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <recal/io.hpp>
#include <recal/methods.hpp>
#include <recal/recal.hpp>

#include "cli/arguments.hpp"

// From flags to the library's objects.
namespace tool {

using recal::Index;

template <class Number>
Number number_from(std::string_view text, const std::string& complaint) {
  Number value{};
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
  if (parsed.ec != std::errc{} || parsed.ptr != text.data() + text.size())
    throw UsageError{complaint};
  return value;
}

inline std::vector<std::string> split_at(char separator, const std::string& text) {
  std::vector<std::string> parts(1);
  for (const char letter : text)
    letter == separator ? void(parts.emplace_back()) : parts.back().push_back(letter);
  return parts;
}

/// Empty when the choice is left to the command.
inline std::vector<recal::Bandwidth> bandwidths_from(const Arguments& given) {
  std::vector<recal::Bandwidth> bandwidths;
  for (const std::string& count : given.accept) {
    if (count == "auto" && given.command == "run") continue;
    bandwidths.push_back(recal::nearest(number_from<Index>(
        count, "--accept takes a number of rows, not '" + count + "'; --tol takes a share")));
  }
  for (const double share : given.tolerances) bandwidths.push_back(recal::fraction(share));
  for (const double radius : given.radii) bandwidths.push_back(recal::radius(radius));
  return bandwidths;
}

inline recal::SamplerOptions sampler_options_from(const Arguments& given) {
  const std::map<std::string, recal::Scale> scales{{"mad", recal::Scale::mad()},
                                                   {"sd", recal::Scale::sd()},
                                                   {"none", recal::Scale::none()},
                                                   {"mahalanobis", recal::Scale::mahalanobis()}};
  recal::SamplerOptions options{
      .scale = scales.at(given.scale), .discrete = given.discrete, .threads = given.threads};
  if (given.refit_accept) options.leave_one_out_bandwidth = recal::nearest(*given.refit_accept);
  for (const std::string& text : given.transforms) {
    const std::string complaint =
        "--transform takes NAME=log or NAME=logit:LOWER:UPPER, not '" + text + "'";
    const std::size_t equals = text.rfind('=');
    const std::vector<std::string> how = split_at(':', text.substr(equals + 1));
    const bool is_log = how.size() == 1 && how[0] == "log";
    if (equals == std::string::npos || (!is_log && (how.size() != 3 || how[0] != "logit")))
      throw UsageError{complaint};
    const auto transform = is_log ? recal::Transform::log()
                                  : recal::Transform::logit(number_from<double>(how[1], complaint),
                                                            number_from<double>(how[2], complaint));
    if (!options.transforms.emplace(text.substr(0, equals), transform).second)
      throw UsageError{"--transform is given twice for '" + text.substr(0, equals) + "'"};
  }
  return options;
}

inline recal::MarginalSampler::Subsets margins_from(const Arguments& given) {
  recal::MarginalSampler::Subsets subsets;
  for (const std::string& text : given.margins) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos ||
        !subsets.emplace(text.substr(0, equals), split_at(',', text.substr(equals + 1))).second) {
      throw UsageError{"--margin takes NAME=X,Y, once for each parameter, not '" + text + "'"};
    }
  }
  return subsets;
}

inline recal::TextOptions text_options_from(const Arguments& given) {
  const std::map<std::string, std::optional<char>> marks{{"", std::nullopt}, {"comma", ','},
                                                         {"semicolon", ';'}, {"tab", '\t'},
                                                         {"space", ' '},     {"point", '.'}};
  return {marks.at(given.separator), marks.at(given.decimal)};
}

/// What every command starts from: its checked flags, the table and the observation.
class Analysis {
 public:
  explicit Analysis(Arguments arguments)
      : given{std::move(arguments)}, table{check_flags_and_read()} {
    if (!given.observed.empty() || !given.observed_values.empty()) {
      auto observation =
          given.observed.empty()
              ? recal::parse_observation(given.observed_values, table)
              : recal::read_observation(given.observed, table,
                                        {given.observed_row, text_options_from(given)});
      observed = std::move(observation.values);
      warnings = std::move(observation.warnings);
    }
    if (given.reduce == "select") select_summaries();
    if (given.reduce == "semiauto" || given.reduce == "pls") reduce_summaries();
  }

  recal::RejectionSampler sampler(const recal::Bandwidth& bandwidth,
                                  const std::string& adjust) const {
    if (adjust == "none") return sampler_adjusting(bandwidth, recal::NoAdjustment{});
    if (adjust == "hetero") return sampler_adjusting(bandwidth, recal::Heteroscedastic{});
    if (adjust == "ridge") return sampler_adjusting(bandwidth, recal::Ridge{});
    if (adjust == "neural") return sampler_adjusting(bandwidth, recal::Neural{.seed = given.seed});
    return sampler_adjusting(bandwidth, recal::LocalLinear{});
  }

  recal::RecalibratorOptions recalibrator_options() const {
    return {given.p_regression.empty() ? std::nullopt : std::optional{given.p_regression == "on"},
            given.seed, given.threads, progress};
  }

  Arguments given;
  recal::ProgressCallback progress =
      isatty(STDERR_FILENO) != 0 ? recal::ProgressBar{std::cerr} : recal::ProgressCallback{};
  std::vector<recal::Bandwidth> bandwidths;
  recal::SamplerOptions options;
  recal::MarginalSampler::Subsets margins;
  recal::ReferenceTable table;
  Eigen::VectorXd observed;              ///< Empty if none was given.
  std::vector<recal::Warning> warnings;  ///< Those that the table does not carry.

 private:
  /// Mistakes in the flags are reported before any time is spent on the files.
  recal::ReferenceTable check_flags_and_read() {
    try {
      bandwidths = bandwidths_from(given);
      options = sampler_options_from(given);
      margins = margins_from(given);
    } catch (const recal::Error& error) {
      throw UsageError{error.what()};
    }
    std::error_code failure;
    if (!given.out.empty() && !given.list) std::filesystem::create_directories(given.out, failure);
    if (failure)
      throw recal::Error{"cannot make the folder " + given.out + ": " + failure.message()};
    return recal::read_table({given.tables.begin(), given.tables.end()},
                             {given.parameters,
                              given.summaries,
                              given.weight,
                              {given.parameter_tables.begin(), given.parameter_tables.end()},
                              text_options_from(given),
                              given.total_rows,
                              given.allow_unfinished});
  }

  void select_summaries() {
    const bool has_count = !bandwidths.empty() && given.radii.empty();
    const auto bandwidth =
        has_count ? bandwidths.front()
                  : recal::nearest(std::clamp<Index>(
                        table.size() / 100, std::clamp<Index>(table.size() / 2, 1, 100), 1000));
    options.summaries = recal::select_summaries(table, observed, bandwidth,
                                                {.threads = given.threads, .progress = progress})
                            .front()
                            .summaries;
    std::cerr << "Selected summaries:";
    for (const std::string& name : options.summaries) std::cerr << ' ' << name;
    std::cerr << '\n';
  }

  void reduce_summaries() {
    const recal::ReductionOptions how{
        .degree = given.degree, .components = given.components, .seed = given.seed};
    const auto reduction = given.reduce == "pls" ? recal::partial_least_squares(table, how)
                                                 : recal::semi_automatic_summaries(table, how);
    if (observed.size() > 0) observed = reduction.project(observed);
    table = reduction.table();
  }

  template <recal::Adjustment A>
  recal::RejectionSampler sampler_adjusting(const recal::Bandwidth& bandwidth,
                                            const A& adjustment) const {
    if (given.kernel == "uniform") return {table, bandwidth, recal::Uniform{}, adjustment, options};
    if (given.kernel == "triangular")
      return {table, bandwidth, recal::Triangular{}, adjustment, options};
    if (given.kernel == "biweight")
      return {table, bandwidth, recal::Biweight{}, adjustment, options};
    if (given.kernel == "cosine") return {table, bandwidth, recal::Cosine{}, adjustment, options};
    if (given.kernel == "gaussian")
      return {table, bandwidth, recal::Gaussian{}, adjustment, options};
    return {table, bandwidth, recal::Epanechnikov{}, adjustment, options};
  }
};

}  // namespace tool
