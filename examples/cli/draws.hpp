#pragma once

#include "cli/abc_flags.hpp"

namespace tool {

struct DrawsFlags {
  bool list = false;
  recal::DrawFilesOptions files;
};

inline void list_rows(Request request) {
  request.out.clear();
  const auto [table, observation] = request.read({});
  const recal::AbcSample sample = recal::rows_to_fit(table, observation.values, request.options);
  for (const recal::Index row : sample.row_numbers()) std::cout << row << '\n';
  std::cerr << sample.warnings() << observation.warnings;
}

inline void draws(const Request& request, recal::DrawFilesOptions files) {
  require(files.pattern.find("{row}") != std::string::npos,
          "--draws is required and must contain {row}, as in fits/{row}.csv");
  require(!files.observed.empty(), "--observed-draws is required");
  files.text = request.input.read.text;
  const auto [table, observation] = request.read(analysis_files);
  const recal::DrawFiles fits{table, files};
  if (!request.out.empty()) {
    request.protect(fits.files(0), analysis_files);
    for (const recal::Index row :
         recal::rows_to_fit(table, observation.values, request.options).row_numbers())
      request.protect(fits.files(row), analysis_files);
  }
  request.publish(recal::analyse(fits, table, observation.values, request.options),
                  observation.warnings);
}

inline Command draws_command(Request& request) {
  AnalysisOptions& options = request.options;
  const auto own = std::make_shared<DrawsFlags>();
  const FlagGroup flags{
      "Draws",
      {{"--list", "", "Print the rows that need a fit, and stop", store(own->list, true),
        Takes::nothing},
       {"--draws", "PATTERN", "Each row's draws, as fits/{row}.csv; chains as fits/{row}-*.csv",
        store(own->files.pattern)},
       {"--observed-draws", "FILE", "The draws for the observation", store(own->files.observed)},
       {"--draw-weight", "COLUMN", "The column of the draws' weights", store(own->files.weight)},
       {"--independent", "", "The program was not trained on the rows that it fits",
        store(own->files.training, recal::Training::independent), Takes::nothing}}};
  return {"draws",
          "Recalibrate another program's posterior draws",
          {request.input.flags(),
           acceptance_flags(options, "Accept the K nearest rows (default: all)",
                            one_bandwidth(options.bandwidth)),
           recalibration_flags(options), flags,
           request.general_flags("Write samples.csv, summary.json and report.html")},
          [&request, own] { own->list ? list_rows(request) : draws(request, own->files); }};
}

}  // namespace tool
