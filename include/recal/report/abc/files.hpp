#pragma once

#include <filesystem>
#include <ostream>
#include <sstream>
#include <string>
#include <vector>

#include <recal/io/csv.hpp>
#include <recal/io/write.hpp>
#include <recal/report/abc/json.hpp>
#include <recal/report/abc/page.hpp>
#include <recal/report/analysis.hpp>
#include <recal/version.hpp>

namespace recal {

RECAL_ENTRY_POINT std::string summary_text(const Analysis& analysis) {
  detail::Document text;
  describe(text, analysis.result);
  if (analysis.validation) describe(text, *analysis.validation);
  return text.text();
}

RECAL_ENTRY_POINT std::string summary_text(const BandwidthChecks& checks) {
  std::ostringstream text;
  text << "Prediction error on random simulations (0 is perfect, 1 is no better than the prior):\n"
       << checks.prediction;
  if (checks.coverage.empty()) return text.str();
  text << "\nCoverage on the " << std::to_string(checks.coverage.front().row_numbers.size())
       << " simulations nearest the observation:\n"
       << checks.coverage;
  return text.str();
}

RECAL_ENTRY_POINT std::ostream& operator<<(std::ostream& out, const Analysis& analysis) {
  return detail::print(out, summary_text(analysis), analysis.warnings);
}

RECAL_ENTRY_POINT std::ostream& operator<<(std::ostream& out, const BandwidthChecks& checks) {
  return out << summary_text(checks) << checks.warnings;
}

RECAL_ENTRY_POINT std::string to_json(const Analysis& analysis) {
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
  if (const std::optional<JointCalibration> joint = check_joint_calibration(result))
    members.emplace_back("joint", json_of(*joint));
  if (analysis.bandwidth_choice)
    members.emplace_back("bandwidth_choice", json_of(*analysis.bandwidth_choice));
  if (analysis.validation) members.emplace_back("validation", json_of(*analysis.validation));
  return Json(members).text();
}

RECAL_ENTRY_POINT std::string to_json(const BandwidthChecks& checks) {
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

RECAL_ENTRY_POINT std::string to_html(const Analysis& analysis) {
  return to_html(analysis.result, {.bandwidth_choice = analysis.bandwidth_choice,
                                   .validation = analysis.validation,
                                   .settings = analysis.settings,
                                   .warnings = analysis.warnings});
}

RECAL_ENTRY_POINT void write_results(const std::filesystem::path& folder,
                                     const Analysis& analysis) {
  make_folder(folder);
  write_files({{folder / "samples.csv", to_csv(analysis.result)},
               {folder / "summary.json", to_json(analysis)},
               {folder / "report.html", to_html(analysis)}});
}

RECAL_ENTRY_POINT void write_results(const std::filesystem::path& folder,
                                     const BandwidthChecks& checks) {
  make_folder(folder);
  write_files({{folder / "check.json", to_json(checks)}});
}

}  // namespace recal
