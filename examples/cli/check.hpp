#pragma once

#include "cli/output.hpp"

namespace tool {

/// 100, 300, 1,000, ... rows, as far as they suit the table.
inline std::vector<recal::Bandwidth> usual_bandwidths(const recal::ReferenceTable& table) {
  std::vector<recal::Bandwidth> bandwidths;
  for (const Index k : {100, 300, 1000, 3000, 10'000}) {
    if (k >= 4 * table.summary_count() && 2 * k <= table.size())
      bandwidths.push_back(recal::nearest(k));
  }
  if (bandwidths.empty()) bandwidths.push_back(recal::fraction(0.5));
  return bandwidths;
}

/// `recal check`.
inline void check(const Analysis& analysis) {
  const Arguments& given = analysis.given;
  const auto bandwidths =
      analysis.bandwidths.empty() ? usual_bandwidths(analysis.table) : analysis.bandwidths;
  const recal::RejectionSampler sampler = analysis.sampler(bandwidths.front(), given.adjust);
  const auto prediction = recal::check_prediction(sampler, bandwidths,
                                                  {.test_rows = given.test_rows,
                                                   .seed = given.seed,
                                                   .threads = given.threads,
                                                   .progress = analysis.progress});
  std::vector<recal::CoverageCheck> coverage;
  if (analysis.observed.size() > 0) {
    coverage = recal::check_coverage(sampler, analysis.observed, bandwidths,
                                     {.test_rows = given.test_rows,
                                      .seed = given.seed,
                                      .threads = given.threads,
                                      .progress = analysis.progress});
  }
  std::vector<recal::Warning> warnings = sampler.warnings();
  warnings.insert(warnings.end(), analysis.warnings.begin(), analysis.warnings.end());
  if (!given.out.empty()) {
    const Json json{{"recal_version", std::string{recal::version}},
                    {"command", given.command_line},
                    {"parameters", analysis.table.parameter_names()},
                    {"warnings", json_of(warnings)},
                    {"prediction", json_of(prediction)},
                    {"coverage", json_of(coverage)}};
    recal::write_files({{std::filesystem::path{given.out} / "check.json", text_of(json)}});
  }
  std::cout
      << "Prediction error on random simulations (0 is perfect, 1 is no better than the prior):\n"
      << prediction;
  if (!coverage.empty())
    std::cout << "\nCoverage on the " << coverage.front().row_numbers.size()
              << " simulations nearest the observation:\n"
              << coverage;
  std::cout << std::flush;
  std::cerr << warnings;
}

}  // namespace tool
