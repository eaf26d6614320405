#pragma once

#include <filesystem>
#include <ostream>
#include <string>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/analysis/analysis.hpp>
#include <recal/inference/analysis/bandwidth_checks.hpp>

// The text and the files of `analyse` and `check_bandwidths`.
namespace recal {

/// The posterior, the calibration and any validation, without the warnings.
std::string summary_text(const Analysis& analysis);

/// The tables of prediction error and coverage, without the warnings.
std::string summary_text(const BandwidthChecks& checks);

/// Prints the summary text, and then the warnings.
std::ostream& operator<<(std::ostream& out, const Analysis& analysis);

/// Prints the summary text, and then the warnings.
std::ostream& operator<<(std::ostream& out, const BandwidthChecks& checks);

/// The text of summary.json, which docs/file-formats.md describes.
std::string to_json(const Analysis& analysis);

/// The text of check.json, which docs/file-formats.md describes.
std::string to_json(const BandwidthChecks& checks);

/// The text of report.html.
std::string to_html(const Analysis& analysis);

/// Writes samples.csv, summary.json and report.html into the folder, which is made if need be.
/// Throws an Error, and replaces none of them, unless all can be written.
void write_results(const std::filesystem::path& folder, const Analysis& analysis);

/// Writes check.json in the same way.
void write_results(const std::filesystem::path& folder, const BandwidthChecks& checks);

}  // namespace recal
