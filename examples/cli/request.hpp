#pragma once

#include <unistd.h>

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
  Input input{};
  recal::AnalysisOptions options{.progress = isatty(STDERR_FILENO) != 0
                                                 ? recal::ProgressBar{std::cerr}
                                                 : recal::ProgressCallback{}};
  std::filesystem::path out{};

  FlagGroup general_flags(const char* out_help) {
    const auto set_out = [this](const std::string& text) {
      require(!text.empty(), "needs the name of a folder; . is this one");
      store(out)(text);
    };
    return {
        "General",
        {{"--threads", "N", "Default: all cores", count(options.threads, 0, 4096)},
         {"--seed", "N", "For everything random (default: 0)", count(options.seed, 0, UINT64_MAX)},
         {"--out", "DIR", out_help, set_out}}};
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
    if (out.empty()) return;
    recal::make_folder(out);
    for (const auto& inputs : {input.tables, input.read.parameter_files, {input.observed}})
      protect(inputs, outputs);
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
