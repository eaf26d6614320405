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

/// The warnings of the fit, and of the observations. One that several have is given once, saying
/// which.
std::vector<Warning> shown_warnings(const InferenceBatch& all);

/// Prints the summary text, and then `shown_warnings`.
std::ostream& operator<<(std::ostream& out, const InferenceBatch& all);

/// The same for one observation.
std::ostream& operator<<(std::ostream& out, const Inference& result);

/// The text of report.html: the answer, how far to trust it, and pictures of the posterior, of its
/// predictions and of the checks. It lists 200 observations and draws 20. Throws an Error if there
/// are no results.
std::string to_html(const InferenceBatch& all);

/// The same for one observation.
std::string to_html(const Inference& result);

/// The text of summary.json, which docs/file-formats.md describes. Throws an Error if there are no
/// results.
std::string to_json(const InferenceBatch& all);

/// The same for one observation.
std::string to_json(const Inference& result);

/// Writes draws.csv, posteriors.csv, predictive.csv, summary.json and report.html into the folder,
/// which is made if need be. Throws an Error, and replaces none of them, unless all can be written.
void write_results(const std::filesystem::path& folder, const InferenceBatch& all);

/// The same for one observation.
void write_results(const std::filesystem::path& folder, const Inference& result);

}  // namespace recal
