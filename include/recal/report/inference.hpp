#pragma once

#include <filesystem>
#include <ostream>
#include <string>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/infer/result.hpp>

// The text and the files of `infer`.
namespace recal {

/// The posteriors of the first 20 observations and how far to trust them, without the warnings.
/// Throws an Error if there are no results.
std::string summary_text(const InferenceBatch& all);

/// The same for one observation.
std::string summary_text(const Inference& result);

/// The warnings of the fit, and of the observations that `summary_text` shows, saying which.
std::vector<Warning> shown_warnings(const InferenceBatch& all);

/// Prints the summary text, and then the warnings of the fit and of the observations shown.
std::ostream& operator<<(std::ostream& out, const InferenceBatch& all);

/// The same for one observation.
std::ostream& operator<<(std::ostream& out, const Inference& result);

/// The text of report.html: the answer, how far to trust it, each posterior over its prior, and the
/// pairs, for the first 20 observations. Throws an Error if there are no results.
std::string to_html(const InferenceBatch& all);

/// The same for one observation.
std::string to_html(const Inference& result);

/// The text of summary.json, which docs/file-formats.md describes. Throws an Error if there are no
/// results.
std::string to_json(const InferenceBatch& all);

/// The same for one observation.
std::string to_json(const Inference& result);

/// Writes draws.csv, posteriors.csv, summary.json and report.html into the folder, which is made if
/// need be. Throws an Error, and replaces none of them, unless all can be written.
void write_results(const std::filesystem::path& folder, const InferenceBatch& all);

/// The same for one observation.
void write_results(const std::filesystem::path& folder, const Inference& result);

}  // namespace recal
