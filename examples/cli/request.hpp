#pragma once

#include <unistd.h>

#include <functional>
#include <iostream>
#include <string>
#include <utility>
#include <vector>

#include <recal/analyse.hpp>

#include "cli/input.hpp"

namespace tool {

/// The names of the files that a command writes.
using Outputs = std::vector<const char*>;
inline const Outputs analysis_files{"samples.csv", "summary.json", "report.html"};

/// What the flags that commands share have asked for. They write straight into the library's
/// options, so the defaults are the library's.
struct Request {
  std::string command_line;
  std::vector<std::string> program{};  ///< The words after `--`.
  Input input{};
  recal::AnalysisOptions options{.progress = isatty(STDERR_FILENO) != 0
                                                 ? recal::ProgressBar{std::cerr}
                                                 : recal::ProgressCallback{}};
  std::filesystem::path out{};
  std::filesystem::path save{};
  std::filesystem::path fit{};

  /// Without `out_help` there is no --out.
  FlagGroup general_flags(const char* out_help) {
    const auto set_out = [this](const std::string& text) {
      require(!text.empty(), "needs the name of a folder; . is this one");
      store(out)(text);
    };
    FlagGroup group{"General",
                    {{"--threads", "N", "Default: all cores", count(options.threads, 0, 4096)},
                     {"--seed", "N", "For everything random (default: 0)",
                      count(options.seed, 0, UINT64_MAX)}}};
    if (out_help != nullptr) group.flags.push_back({"--out", "DIR", out_help, set_out});
    return group;
  }

  /// `choices` are the command's own flags that a saved fit has settled.
  FlagGroup fit_flags(std::vector<std::string> choices) {
    choices.insert(choices.end(), {"--table", "--param-table", "--params", "--summaries",
                                   "--summaries-from-observed", "--exclude", "--model-column",
                                   "--model", "--weight", "--total-rows"});
    return {"Saved fits",
            {{"--save", "FIT", "Keep the fit, for later observations", store(save)},
             {"--fit", "FIT", "Answer by a saved fit, with no table", store(fit), Takes::one,
              choices}}};
  }

  /// Copies what all commands are told to the options of `infer` or `choose`.
  template <class Options>
  void copy_to(Options& own) const {
    own.seed = options.seed;
    own.threads = options.threads;
    own.progress = options.progress;
    own.series = input.series;
    own.trials = input.trials;
    own.covariates = input.covariates;
  }

  /// Saves the fit if asked, and answers if there is an observation. A failure of either does not
  /// lose the other.
  template <class Fit>
  void save_and_answer(const Fit& fitted, const std::function<void()>& answer) const {
    try {
      if (!save.empty()) fitted.save(save);
    } catch (const recal::Error&) {
      if (input.has_observation()) answer();
      throw;
    }
    if (input.has_observation()) return answer();
    std::cout << "Saved the fit to " << save.string() << ".\n";
  }

  /// Refuses to go on if one of these files in --out is an input, by whatever path or link.
  void protect(const std::vector<std::filesystem::path>& inputs, const Outputs& outputs) const {
    for (const char* name : outputs) {
      for (const std::filesystem::path& file : inputs) {
        std::error_code absent;
        require(out.empty() || !std::filesystem::equivalent(
                                   out / name, file == "-" ? "/dev/stdin" : file, absent),
                "--out would write " + std::string{name} + " over the input " + file.string() +
                    "; choose another folder");
      }
    }
  }

  /// Makes the folder first, so that no work is lost to one that cannot be made or used.
  void prepare(const Outputs& outputs) const {
    std::vector<std::filesystem::path> inputs{input.observed, fit};
    for (const auto* more : {&input.tables, &input.read.parameter_files})
      inputs.insert(inputs.end(), more->begin(), more->end());
    if (!out.empty()) recal::make_folder(out);
    protect(inputs, outputs);
    if (save.empty()) return;
    if (save.has_parent_path()) recal::make_folder(save.parent_path());
    require(!std::filesystem::is_directory(save),
            "--save takes a file, not the folder " + save.string());
    inputs.insert(inputs.end(), program.begin(), program.end());
    for (const std::filesystem::path& file : inputs) {
      std::error_code absent;
      require(!std::filesystem::equivalent(save, file, absent),
              "--save would write over the input " + file.string());
    }
  }

  std::pair<recal::ReferenceTable, recal::Observation> read(const Outputs& outputs,
                                                            bool needs_observation = true) const {
    input.check(needs_observation);
    prepare(outputs);
    const recal::ReferenceTable table = input.table();
    return {table, input.observation(table)};
  }

  /// Files come first: they are the dearer to lose if standard output is a closed pipe.
  template <class Result>
  void publish(Result result, const std::vector<recal::Warning>& more_warnings) const {
    result.settings.insert(result.settings.begin(), {"command", command_line});
    result.warnings.insert(result.warnings.end(), more_warnings.begin(), more_warnings.end());
    if (!out.empty()) write_results(out, result);
    if constexpr (requires { result.selected_summaries; }) announce(result.selected_summaries);
    std::cout << summary_text(result) << std::flush;
    std::cerr << result.warnings;
  }

  static void announce(const std::vector<std::string>& selected_summaries) {
    if (selected_summaries.empty()) return;
    std::cerr << "Selected summaries:";
    for (std::string name : selected_summaries) {
      std::erase_if(name, [](unsigned char letter) { return letter < ' '; });
      std::cerr << ' ' << name;
    }
    std::cerr << '\n';
  }
};

}  // namespace tool
