#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <iostream>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <recal/infer.hpp>

#include "cli/program_command.hpp"

// The user's program as an ExternalModel.
namespace tool {

using NamedTexts = std::vector<std::pair<std::string, std::string>>;

/// With every digit, and a whole number without an exponent.
inline std::string number_text(double value) {
  if (std::abs(value) < 1e15 && value == std::floor(value))
    return std::to_string(std::llround(value));
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

/// Turns what a program printed into the output of its runs.
struct OutputReader {
  recal::TextOptions text;
  std::vector<std::string> summaries;       ///< To take from a header, or to stand for one.
  std::vector<std::string> observed_names;  ///< They stand for a header if they are as many.
  bool is_one_data_set;                     ///< Whether its lines may be one summary each.

  /// Throws a recal::Error if it cannot be read.
  recal::RunOutput operator()(const std::string& printed) const {
    recal::Columns read = recal::parse_columns(printed, "the output", {.text = text});
    if (read.has_header && !summaries.empty())
      read = recal::parse_columns(printed, "the output", {summaries, text});
    std::erase_if(read.warnings, [](const auto& each) { return each.code == "unterminated-line"; });
    recal::RunOutput output{.values = std::move(read.values), .warnings = std::move(read.warnings)};
    const bool is_column = is_one_data_set && output.values.cols() == 1;
    const auto name = [&](const std::vector<std::string>& names) {
      if (is_column && std::ssize(names) == output.values.rows()) output.values.transposeInPlace();
      if (std::ssize(names) == output.values.cols()) output.names = names;
      return !output.names.empty();
    };
    const auto is_word = [](const std::string& label) {
      return !label.empty() && std::isalpha(static_cast<unsigned char>(label[0])) != 0;
    };
    if (is_column && std::all_of(read.row_labels.begin(), read.row_labels.end(), is_word) &&
        name(read.row_labels)) {
      output.warnings.clear();
    } else if (read.has_header) {
      output.names = std::move(read.names);
    } else if (!summaries.empty()) {
      if (!name(summaries))
        throw recal::Error{"the output has not one column for each of --summaries"};
    } else if (name(observed_names) && observed_names.size() > 1) {
      output.warnings.push_back({"unnamed-output",
                                 "The program's output has no header, so its values were taken to "
                                 "be in the order of the observation's.",
                                 "If that is wrong, have it print a header, or give --summaries."});
    }
    return output;
  }
};

/// The flags that say how to run a program.
struct ProgramFlags {
  recal::Index simulations = 0;
  int jobs = 0;
  std::optional<double> timeout{};
  recal::Index batch = 0;
  std::filesystem::path checkpoint{};

  FlagGroup flags(const char* checkpoint_help) {
    const auto set_timeout = [this](const std::string& text) {
      timeout = real_number(text);
      require(*timeout > 0, "takes a positive number of seconds");
    };
    return {"Program, given last: -- PROGRAM {a} {b} {seed}",
            {{"--simulations", "N", "How many runs to make", count(simulations, 1, INT32_MAX)},
             {"--jobs", "J", "How many to run at once (default: all cores)", count(jobs, 1, 4096)},
             {"--timeout", "SECONDS", "Stop a program after this long; its runs have failed",
              set_timeout},
             {"--batch", "N", "Give each program up to N runs, as CSV on its standard input",
              count(batch)},
             {"--checkpoint", "FILE", checkpoint_help, store(checkpoint)}}};
  }

  bool has_any() const {
    return simulations > 0 || jobs > 0 || timeout || batch > 0 || !checkpoint.empty();
  }
};

/// Runs batches by the program, and shows the first failure of each kind.
class ProgramRunner {
 public:
  ProgramRunner(const std::vector<std::string>& words, const ProgramFlags& flags,
                const NamedTexts& prior, OutputReader reader)
      : command_{words},
        takes_batches_{flags.batch > 0},
        read_{std::move(reader)},
        processes_{flags.jobs, flags.timeout} {
    for (const auto& [name, text] : prior) {
      require(name != "seed", "a parameter cannot be called seed, which stands for the run's own");
      const bool is_given = command_.mentions(name);
      require(!takes_batches_ || !is_given,
              "with --batch the parameters come on the standard input; remove {" + name + "}");
      require(takes_batches_ || is_given,
              "the program is not given every parameter; put {" + name + "} among its arguments");
      names_.push_back(name);
    }
    names_.emplace_back("seed");
  }

  void run(const std::vector<recal::RunBatch>& batches, const recal::ReceiveOutput& receive) {
    processes_.run(
        batches.size(), [&](std::size_t i) { return launch_of(batches[i]); },
        [&](std::size_t i, const Outcome& outcome) {
          receive(static_cast<recal::Index>(i), output_of(outcome, batches[i]));
        });
  }

 private:
  Launch launch_of(const recal::RunBatch& batch) const {
    Eigen::MatrixXd rows(batch.seeds.size(), names_.size());
    rows << batch.parameters, Eigen::VectorXi::Map(batch.seeds.data(), rows.rows()).cast<double>();
    std::map<std::string, std::string> values;
    for (recal::Index j = 0; j < rows.cols(); ++j) values[names_[j]] = number_text(rows(0, j));
    Launch launch = command_.filled(values);
    if (takes_batches_) launch.input = recal::to_csv(names_, rows);
    return launch;
  }

  recal::RunOutput output_of(const Outcome& outcome, const recal::RunBatch& batch) {
    std::string failure = outcome.failure;
    std::string said = outcome.errors;
    if (failure.empty() && outcome.output.find_first_not_of(" \t\r\n") == std::string::npos)
      failure = "printed nothing";
    try {
      if (failure.empty()) return read_(outcome.output);
    } catch (const recal::Error& error) {
      failure = "printed what could not be read";
      said = std::string{error.what()} + '\n' + said;
    }
    constexpr std::size_t most_shown = 5;
    constexpr std::size_t shown_output = 300;
    if (shown_.size() < most_shown && shown_.insert(failure).second) {
      std::cerr << "recal: a run " << failure << ":\n  " << command_line(launch_of(batch).words)
                << '\n';
      quote(outcome.output.substr(0, shown_output));
      quote(said);
    }
    return {.failure = failure};
  }

  /// Indented, and without characters that would steer the terminal.
  static void quote(const std::string& text) {
    for (std::string line : split_at('\n', text)) {
      std::erase_if(line, [](unsigned char letter) { return letter < ' ' && letter != '\t'; });
      if (!line.empty()) std::cerr << "  | " << line << '\n';
    }
  }

  ProgramCommand command_;
  bool takes_batches_;
  OutputReader read_;
  Processes processes_;
  std::vector<std::string> names_;  // The parameters, and then the seed.
  std::set<std::string> shown_;
};

}  // namespace tool
