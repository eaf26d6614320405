#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include <recal/inference/analysis.hpp>
#include <recal/inference/bandwidth_checks.hpp>
#include <recal/io/csv.hpp>
#include <recal/io/write.hpp>
#include <recal/report/html.hpp>
#include <recal/report/json_parts.hpp>
#include <recal/version.hpp>

namespace recal {

/// The text of summary.json, which docs/file-formats.md describes.
inline std::string to_json(const Analysis& analysis) {
  using detail::Json;
  using detail::json_of;
  const Recalibration& result = analysis.result;
  const ReferenceTable& table = result.abc().table();
  std::vector<Setting> settings = analysis.settings;
  settings.insert(settings.end(), result.settings().begin(), result.settings().end());
  const std::vector<Json> before = detail::json_of_margins(result.uncalibrated());
  const std::vector<Json> after = detail::json_of_margins(result.posterior());
  const std::vector<Calibration> calibration = check_calibration(result);
  const auto parameter = [&](Index j) -> Json {
    return {{"name", table.parameter_names()[j]},
            {"before", before[j]},
            {"after", after[j]},
            {"correction_kept", result.correction_kept()[j]},
            {"saturated", result.saturated_counts()[j]},
            {"calibration", json_of(calibration[j])}};
  };
  Json::Members members{
      {"recal_version", version},
      {"rows",
       {{"total", table.total_size()},
        {"usable", table.size()},
        {"accepted", result.abc().size()},
        {"failed_fits", result.failed_rows().size()}}},
      {"bandwidth", result.abc().bandwidth()},
      {"effective_size", result.posterior().effective_size()},
      {"warnings", json_of(analysis.warnings)},
      {"settings", json_of(settings)},
      {"observed", json_of(table.summary_names(), result.abc().observed())},
      {"parameters", Json::array(detail::all_indices(table.parameter_count()), parameter)}};
  if (analysis.bandwidth_choice)
    members.emplace_back("bandwidth_choice", json_of(*analysis.bandwidth_choice));
  if (analysis.validation) members.emplace_back("validation", json_of(*analysis.validation));
  return Json(members).text();
}

/// The text of check.json, which docs/file-formats.md describes.
inline std::string to_json(const BandwidthChecks& checks) {
  using detail::Json;
  Json::Members members{{"recal_version", version}};
  for (const Setting& setting : checks.settings) {
    if (setting.name == "command") members.emplace_back(setting.name, setting.value);
  }
  members.insert(members.end(), {{"parameters", Json::array(checks.prediction.at(0).names)},
                                 {"warnings", detail::json_of(checks.warnings)},
                                 {"settings", detail::json_of(checks.settings)},
                                 {"prediction", detail::json_of(checks.prediction)},
                                 {"coverage", detail::json_of(checks.coverage)}});
  return Json(members).text();
}

/// The text of report.html.
inline std::string to_html(const Analysis& analysis) {
  return to_html(analysis.result, {.bandwidth_choice = analysis.bandwidth_choice,
                                   .validation = analysis.validation,
                                   .settings = analysis.settings,
                                   .warnings = analysis.warnings});
}

/// Writes samples.csv, summary.json and report.html into the folder, which is made if need be.
/// Throws an Error, and replaces none of them, unless all can be written.
inline void write_results(const std::filesystem::path& folder, const Analysis& analysis) {
  make_folder(folder);
  write_files({{folder / "samples.csv", to_csv(analysis.result)},
               {folder / "summary.json", to_json(analysis)},
               {folder / "report.html", to_html(analysis)}});
}

/// Writes check.json in the same way.
inline void write_results(const std::filesystem::path& folder, const BandwidthChecks& checks) {
  make_folder(folder);
  write_files({{folder / "check.json", to_json(checks)}});
}

}  // namespace recal
