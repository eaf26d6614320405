#pragma once

#include <filesystem>
#include <ostream>
#include <string>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/model_choice/result.hpp>

// The text and the files of `choose_model`.
namespace recal {

/// The answers, and how far to trust them, without the warnings.
std::string summary_text(const ModelChoice& choice);

/// Prints the summary text, and then the warnings.
std::ostream& operator<<(std::ostream& out, const ModelChoice& choice);

/// The text of report.html: one self-contained page, with no script and no network use.
std::string to_html(const ModelChoice& choice);

/// The text of models.csv: the columns `observation`, `model` and `probability`.
std::string to_csv(const ModelChoice& choice);

/// The text of summary.json, which docs/model-choice.md describes.
std::string to_json(const ModelChoice& choice);

/// Writes models.csv, summary.json and report.html into the folder, which is made if need be.
/// Throws an Error, and replaces none of them, unless all can be written.
void write_results(const std::filesystem::path& folder, const ModelChoice& choice);

}  // namespace recal
