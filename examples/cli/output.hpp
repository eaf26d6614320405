#pragma once

#include <filesystem>
#include <iostream>
#include <vector>

#include "cli/analysis.hpp"
#include "cli/json.hpp"

namespace tool {

/// Files come first: they are the dearer to lose if standard output is a closed pipe.
inline void publish(const Analysis& analysis, const recal::Recalibration& result,
                    recal::ReportOptions extras) {
  extras.settings.push_back({"command", analysis.given.command_line});
  extras.warnings = analysis.warnings;
  std::vector<recal::Warning> warnings = result.warnings();
  warnings.insert(warnings.end(), analysis.warnings.begin(), analysis.warnings.end());
  if (!analysis.given.out.empty()) {
    const std::filesystem::path folder = analysis.given.out;
    recal::write_files({{folder / "samples.csv", recal::to_csv(result)},
                        {folder / "summary.json", text_of(summary_of(result, extras, warnings))},
                        {folder / "report.html", recal::to_html(result, extras)}});
  }
  std::cout << recal::summary_text(result);
  if (extras.validation) std::cout << '\n' << *extras.validation;
  std::cout << std::flush;
  std::cerr << warnings;
}

}  // namespace tool
